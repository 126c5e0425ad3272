import { decodePairs, type Pair } from "../../../core/blocks/records.ts";
import { mix32 } from "../../../core/math/random.ts";
import type { TaskScope } from "../task/scope.ts";
import { Buckets } from "./buckets.ts";
import { tableHash } from "./key-table.ts";

export const KEY_BUCKETS = 64;

/** Spilled pairs, spread by key. Each `level` spreads differently, so that a bucket that is too large can be cut again. */
export class KeyBuckets {
  readonly counts = new Float64Array(KEY_BUCKETS);
  readonly #scope: TaskScope;
  readonly #level: number;
  readonly #buckets: Buckets;

  constructor(scope: TaskScope, level: number) {
    this.#scope = scope;
    this.#level = level;
    this.#buckets = new Buckets(scope, KEY_BUCKETS, scope.memory.spillBuffer);
  }

  add(key: unknown, value: unknown): void {
    const index = mix32(tableHash(key) + this.#level) & (KEY_BUCKETS - 1);
    this.counts[index]++;
    this.#buckets.addPair(index, key, value);
  }

  *pairs(index: number): Generator<Pair[]> {
    for (const payload of this.#buckets.payloads(index)) yield decodePairs(payload, this.#scope.classes);
  }

  close(): void {
    this.#buckets.close();
  }
}
