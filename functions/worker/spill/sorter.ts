import type { Pair } from "../../../core/blocks/records.ts";
import { Decoder } from "../../../core/codec/index.ts";
import { compareKeys } from "../../../core/keys/index.ts";
import { BATCH_SIZE, type TaskScope } from "../task/scope.ts";
import { Buckets, FRAME_BYTES } from "./buckets.ts";
import { Gauge } from "./gauge.ts";
import { fittingCount } from "./heap-size.ts";
import { sortedOrder } from "./key-order.ts";

/** A sorted run on disk, positioned at one record. */
class RunCursor {
  key: unknown;
  value: unknown;
  readonly run: number;
  readonly #payloads: Iterator<Uint8Array>;
  readonly #scope: TaskScope;
  #decoder: Decoder | undefined;

  constructor(runs: Buckets, run: number, scope: TaskScope) {
    this.run = run;
    this.#payloads = runs.payloads(run);
    this.#scope = scope;
  }

  advance(): boolean {
    if (!this.#decoder || this.#decoder.done) {
      const payload = this.#payloads.next();
      if (payload.done) return false;
      this.#decoder = new Decoder(payload.value, this.#scope.classes);
    }
    this.key = this.#decoder.read();
    this.value = this.#decoder.read();
    return true;
  }
}

/** Merges runs through a binary heap. Of equal keys, the earlier run's come first. */
function* mergeRuns(cursors: RunCursor[], sign: number): Generator<Pair[]> {
  const compare = (a: RunCursor, b: RunCursor): number => sign * compareKeys(a.key, b.key) || a.run - b.run;
  const heap = cursors.filter((cursor) => cursor.advance()).sort(compare);
  let batch: Pair[] = [];
  let size = 1;
  while (heap.length > 0) {
    let moving = heap[0];
    if (batch.length === 0) size = Math.min(BATCH_SIZE, fittingCount(moving.key), fittingCount(moving.value));
    if (batch.push([moving.key, moving.value]) === size) {
      yield batch;
      batch = [];
    }
    if (!moving.advance()) {
      moving = heap.pop() as RunCursor;
      if (heap.length === 0) break;
    }
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && compare(heap[child + 1], heap[child]) < 0) child++;
      if (compare(moving, heap[child]) < 0) break;
      heap[at] = heap[child];
      at = child;
    }
    heap[at] = moving;
  }
  yield batch;
}

/** A stable sort of pairs by key, in bounded memory. */
export class Sorter {
  readonly #scope: TaskScope;
  readonly #ascending: boolean;
  #keys: unknown[] = [];
  #values: unknown[] = [];
  #gauge: Gauge;
  #runs: Buckets | undefined;
  #recordBytes = 0;

  constructor(scope: TaskScope, ascending: boolean) {
    this.#scope = scope;
    this.#ascending = ascending;
    this.#gauge = new Gauge(scope.memory.operator);
  }

  add(pair: Pair): void {
    this.#keys.push(pair[0]);
    this.#values.push(pair[1]);
    // The pair's own array is not kept, and is about as large as what sorting it takes.
    if (this.#gauge.add(pair, 0)) this.#spill();
  }

  *results(): Generator<Pair[]> {
    if (!this.#runs) {
      const order = sortedOrder(this.#keys, this.#ascending);
      for (let start = 0; start < order.length; start += BATCH_SIZE)
        yield this.#pairsAt(order.subarray(start, start + BATCH_SIZE));
      return;
    }
    let runs = this.#spill();
    // A run that is being merged holds a frame, a decoded record, and the garbage of the last of each.
    const width = Math.max(2, Math.floor(this.#scope.memory.operator / (4 * Math.max(FRAME_BYTES, this.#recordBytes))));
    try {
      while (runs.count > width) {
        const longer = this.#newRuns();
        for (let first = 0; first < runs.count; first += width) {
          for (const batch of this.#merge(runs, first, width)) {
            for (const [key, value] of batch) longer.addPair(first / width, key, value);
            // Empty, but it lets the task breathe.
            yield [];
          }
        }
        runs.close();
        runs = longer;
      }
      yield* this.#merge(runs, 0, width);
    } finally {
      runs.close();
    }
  }

  #merge(runs: Buckets, first: number, width: number): Generator<Pair[]> {
    const count = Math.min(width, runs.count - first);
    const cursors = Array.from({ length: count }, (_, index) => new RunCursor(runs, first + index, this.#scope));
    return mergeRuns(cursors, this.#ascending ? 1 : -1);
  }

  #newRuns(): Buckets {
    return new Buckets(this.#scope, 0, this.#scope.memory.spillBuffer);
  }

  #pairsAt(rows: Uint32Array): Pair[] {
    const batch: Pair[] = [];
    for (let i = 0; i < rows.length; i++) batch.push([this.#keys[rows[i]], this.#values[rows[i]]]);
    return batch;
  }

  #spill(): Buckets {
    this.#runs ??= this.#newRuns();
    this.#recordBytes = Math.max(this.#recordBytes, this.#gauge.bytes / Math.max(1, this.#keys.length));
    const run = this.#runs.count;
    for (const row of sortedOrder(this.#keys, this.#ascending))
      this.#runs.addPair(run, this.#keys[row], this.#values[row]);
    this.#runs.spill();
    this.#keys = [];
    this.#values = [];
    this.#gauge = new Gauge(this.#scope.memory.operator);
    return this.#runs;
  }
}
