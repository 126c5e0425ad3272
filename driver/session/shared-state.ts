import { statSync } from "node:fs";
import { basename } from "node:path";
import type { Packet } from "../../core/closures/packet.ts";
import type { ClassTable } from "../../core/codec/class-table.ts";
import { decodeValue } from "../../core/codec/index.ts";
import { InputError, UsageError } from "../../core/errors.ts";
import { preview } from "../../core/preview.ts";
import type { AccumulatorSpec } from "../../core/protocol/plan.ts";
import { toUri } from "../../core/storage/paths.ts";
import { isS3 } from "../../core/storage/store.ts";
import { ambient } from "../../core/task-context.ts";

export interface AccumulatorEntry {
  spec: AccumulatorSpec;
  name: string | undefined;
  /** A custom accumulator's merge function. */
  packet?: Packet;
  read(): unknown;
  /** Adds what a task added, all at once. */
  apply(update: unknown): void;
}

/** Enough that a warm worker seldom misses one, and few enough to send with every task. */
const MAX_RELEASED = 64;

let lastId = 0;

/** Unique in the process, so that a variable of one context is never taken for another's. */
export function nextVariableId(): number {
  return ++lastId;
}

/** Adds to a set that keeps only its latest items. */
export function remember<T>(latest: Set<T>, item: T): void {
  latest.add(item);
  for (const oldest of latest) if (latest.size > MAX_RELEASED) latest.delete(oldest);
}

/** A context's broadcasts, accumulators and added files. */
export class SharedState {
  /** A destroyed broadcast stays, without its packet. */
  readonly broadcasts = new Map<number, Packet | undefined>();
  readonly accumulators = new Map<number, AccumulatorEntry>();
  /** URIs by base name. */
  readonly files = new Map<string, string>();
  readonly released = { broadcasts: new Set<number>(), caches: new Set<string>() };

  addFile(path: string): void {
    const uri = toUri(path);
    const name = basename(uri);
    if (!isS3(uri) && !statSync(uri, { throwIfNoEntry: false })?.isFile()) {
      throw new InputError(`addFile: ${uri} is not a file. Give the path of one file.`);
    }
    if ((this.files.get(name) ?? uri) !== uri) {
      throw new UsageError(
        `addFile: ${uri} has the same name as ${this.files.get(name)}, which was added before. Rename one.`,
      );
    }
    this.files.set(name, uri);
    if (!isS3(uri)) ambient.files.paths.set(name, uri);
  }

  /** Applies tasks' updates in order, and returns the named accumulators that they touched. */
  accumulate(updates: readonly Uint8Array[], classes: ClassTable): { name: string; value: string }[] {
    const touched = new Set<AccumulatorEntry>();
    for (const bytes of updates) {
      for (const [id, update] of decodeValue(bytes, classes) as Map<number, unknown>) {
        const accumulator = this.accumulators.get(id);
        accumulator?.apply(update);
        if (accumulator) touched.add(accumulator);
      }
    }
    return [...touched]
      .sort((a, b) => a.spec.id - b.spec.id)
      .flatMap(({ name, read }) => (name === undefined ? [] : [{ name, value: preview(read()) }]));
  }
}
