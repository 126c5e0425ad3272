import { parseArgs } from "node:util";
import { DeploymentError, UsageError } from "../../core/errors.ts";
import { RoutingStore } from "../../core/storage/routing-store.ts";
import { isS3, type Store } from "../../core/storage/store.ts";
import { counted, formatBytes, formatDuration, printable } from "../report/text.ts";
import { CLOUD_HELP, CLOUD_OPTIONS, type Target, targetOf } from "./cloud/options.ts";
import { LIVE_MS, removeIfDead, surveyScratch } from "./cloud/scratch.ts";
import { describeWorker } from "./cloud/worker.ts";

const DEFAULT_MINUTES = 60;
const LEAST_MINUTES = LIVE_MS / 60_000;

const HELP = `Delete the scratch that dead drivers left in S3. A live driver renews a lease every minute, and its scratch stays.

Usage: emberline clean [options]

Options:
  --idle MINUTES      How long a driver must have been silent (default: ${DEFAULT_MINUTES}; at least ${LEAST_MINUTES})
  --scratch PREFIX    The s3:// prefix given to contexts as \`scratch\` (default: the engine's own)
  --dry-run           Only say what would be deleted
${CLOUD_HELP}`;

const OPTIONS = {
  ...CLOUD_OPTIONS,
  idle: { type: "string" },
  scratch: { type: "string" },
  "dry-run": { type: "boolean" },
} as const;

export async function clean(args: string[]): Promise<number> {
  const { values } = parseArgs({ args, options: OPTIONS });
  if (values.help) {
    console.log(HELP);
    return 0;
  }
  const idleMs = Number(values.idle ?? DEFAULT_MINUTES) * 60_000;
  if (!(idleMs >= LIVE_MS)) {
    throw new UsageError(`--idle must be at least ${LEAST_MINUTES} minutes, or a live job could lose its scratch.`);
  }
  if (values.scratch !== undefined && !isS3(values.scratch)) throw new UsageError("--scratch must start with s3://.");
  const target = targetOf(values);
  const store = new RoutingStore(target.aws);
  try {
    const scratch = values.scratch?.replace(/\/?$/, "/") ?? (await engineScratch(target, store));
    await sweep(store, scratch, idleMs, values["dry-run"] === true);
    return 0;
  } finally {
    store.close();
  }
}

async function engineScratch(target: Target, store: Store): Promise<string> {
  const { scratch } = await describeWorker(target, store);
  if (!scratch)
    throw new DeploymentError(`The function ${target.functionName} has no scratch. Name one with --scratch.`);
  return scratch;
}

/** Deletes the scratch of every context that has been silent for `idleMs`, and prints what it did. */
export async function sweep(store: Store, scratch: string, idleMs: number, dryRun: boolean): Promise<void> {
  const uses = await surveyScratch(store, scratch);
  const removed = dryRun ? "Would remove" : "Removed";
  let dead = 0;
  for (const use of uses) {
    if (use.idleMs < idleMs || !(dryRun || (await removeIfDead(store, scratch, use, idleMs)))) continue;
    dead++;
    const facts = `${counted(use.objects, "object")}, ${formatBytes(use.bytes)}, silent for ${formatDuration(use.idleMs)}`;
    console.log(`${removed} ${printable(use.prefix)} (${facts})`);
  }
  console.log(
    `${removed} the scratch of ${counted(dead, "dead driver")}; ${uses.length - dead} may be alive, and stay.`,
  );
}
