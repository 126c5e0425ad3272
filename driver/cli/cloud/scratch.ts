import { randomUUID } from "node:crypto";
import { StorageError } from "../../../core/errors.ts";
import { LEASE_FILE, LEASE_RENEWAL_MS } from "../../../core/protocol/lease.ts";
import type { Store } from "../../../core/storage/store.ts";

/** A driver that renewed its lease this recently is surely alive, or has only just died. */
export const LIVE_MS = 5 * LEASE_RENEWAL_MS;

/** What one context has in scratch. */
export interface ScratchUse {
  /** Ends in `/`. */
  prefix: string;
  objects: number;
  bytes: number;
  /** The time since the driver renewed its lease, or since anything else was written there. */
  idleMs: number;
}

/** Every context under `scratch`, which ends in `/`. Nothing else that is there is reported. */
export async function surveyScratch(store: Store, scratch: string): Promise<ScratchUse[]> {
  const nowMs = await storeTime(store, scratch);
  const uses = new Map<string, ScratchUse>();
  for await (const { uri, size, modifiedMs } of store.list(`${scratch}emberline-`)) {
    const end = uri.indexOf("/", scratch.length);
    if (end < 0) continue;
    const prefix = uri.slice(0, end + 1);
    const use = uses.get(prefix) ?? { prefix, objects: 0, bytes: 0, idleMs: Number.POSITIVE_INFINITY };
    use.objects++;
    use.bytes += size;
    use.idleMs = Math.min(use.idleMs, Math.max(0, nowMs - modifiedMs));
    uses.set(prefix, use);
  }
  return [...uses.values()];
}

/** Deletes a context's scratch and says so, unless its driver has renewed the lease within `idleMs` after all. */
export async function removeIfDead(store: Store, scratch: string, use: ScratchUse, idleMs: number): Promise<boolean> {
  const nowMs = await storeTime(store, scratch);
  const lease = await store.stat(`${use.prefix}${LEASE_FILE}`);
  if (lease && nowMs - lease.modifiedMs < idleMs) return false;
  await store.deletePrefix(use.prefix);
  return true;
}

/** The time by the clock that stamps the leases. By this machine's, were it fast, a live job would look dead. */
export async function storeTime(store: Store, scratch: string): Promise<number> {
  const uri = `${scratch}clock-${randomUUID()}`;
  await store.write(uri, new Uint8Array());
  try {
    const probe = await store.stat(uri);
    if (!probe) throw new StorageError(`${uri} was written, and then was not there.`);
    return probe.modifiedMs;
  } finally {
    await store.delete([uri]);
  }
}
