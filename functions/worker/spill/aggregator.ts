import type { Pair } from "../../../core/blocks/records.ts";
import { ResourceError } from "../../../core/errors.ts";
import { preview } from "../../../core/preview.ts";
import { BATCH_SIZE, type TaskScope } from "../task/scope.ts";
import { type Combiner, merging } from "./combiners.ts";
import { CombiningTable } from "./combining-table.ts";
import { KEY_BUCKETS, KeyBuckets } from "./key-buckets.ts";

/** By now only keys with the same hash are still together. */
const MAX_LEVEL = 6;

/**
 * Combines values by key in bounded memory. A full table is spread by key over buckets on disk, and each bucket is
 * then merged on its own, in the same way. A key's values are always combined in the order of their arrival.
 */
export class Aggregator {
  readonly #scope: TaskScope;
  readonly #combiner: Combiner;
  readonly #level: number;
  #table: CombiningTable;
  #spilled: KeyBuckets | undefined;

  constructor(scope: TaskScope, combiner: Combiner, level = 0) {
    this.#scope = scope;
    this.#combiner = combiner;
    this.#level = level;
    this.#table = new CombiningTable(combiner, scope.memory.operator);
  }

  add(key: unknown, value: unknown): void {
    if (this.#table.add(key, value)) this.#relieve();
  }

  /** Must be called before the combiner changes how it treats values. */
  settle(): void {
    this.#table.settle();
  }

  *results(): Generator<Pair[]> {
    const spilled = this.#spilled;
    if (!spilled) {
      const { keys, values } = this.#table.entries();
      for (let start = 0; start < keys.length; start += BATCH_SIZE) {
        const batch: Pair[] = [];
        const end = Math.min(start + BATCH_SIZE, keys.length);
        for (let entry = start; entry < end; entry++) batch.push([keys[entry], values.get(entry)]);
        yield batch;
      }
      return;
    }
    this.#spill();
    try {
      for (let bucket = 0; bucket < KEY_BUCKETS; bucket++) {
        const merger = new Aggregator(this.#scope, merging(this.#combiner), this.#level + 1);
        for (const pairs of spilled.pairs(bucket)) for (const pair of pairs) merger.add(pair[0], pair[1]);
        yield* merger.results();
      }
    } finally {
      spilled.close();
    }
  }

  #relieve(): void {
    const table = this.#table;
    if (!(this.#level === 0 ? table.pressed : table.full)) return;
    const { key, bytes } = table.largest;
    if (bytes > this.#scope.memory.singleKey) {
      throw new ResourceError(
        `The values of the key ${preview(key)} take more than the ${Math.round(this.#scope.memory.singleKey / 2 ** 20)} MB ` +
          "that this worker can give to one key. Combine them as they come (reduceByKey, aggregateByKey), " +
          "add something to the key to spread it, or give the worker more memory.",
      );
    }
    if (table.size > 1 && this.#level < MAX_LEVEL) this.#spill();
  }

  #spill(): void {
    this.#spilled ??= new KeyBuckets(this.#scope, this.#level);
    const { keys, values } = this.#table.entries();
    this.#table = new CombiningTable(this.#combiner, this.#scope.memory.operator);
    for (let entry = 0; entry < keys.length; entry++) this.#spilled.add(keys[entry], values.get(entry));
  }
}
