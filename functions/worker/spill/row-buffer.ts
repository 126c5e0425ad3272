import { decodeRecords } from "../../../core/blocks/records.ts";
import type { Batches } from "../../../core/formats/format.ts";
import type { TaskScope } from "../task/scope.ts";
import { Buckets } from "./buckets.ts";
import { Gauge } from "./gauge.ts";

/** A whole partition that can be read synchronously, and again. What does not fit in memory is on disk. */
export class RowBuffer implements Iterable<unknown> {
  readonly #scope: TaskScope;
  readonly #held: unknown[] = [];
  #overflow: Buckets | undefined;

  private constructor(scope: TaskScope) {
    this.#scope = scope;
  }

  static async fill(input: Batches, scope: TaskScope): Promise<RowBuffer> {
    const buffer = new RowBuffer(scope);
    const gauge = new Gauge(scope.memory.operator);
    for await (const batch of input) {
      for (const record of batch) {
        if (buffer.#overflow) {
          buffer.#overflow.add(0, record);
          continue;
        }
        buffer.#held.push(record);
        if (gauge.add(record, 12)) buffer.#overflow = new Buckets(scope, 1, scope.memory.spillBuffer);
      }
    }
    return buffer;
  }

  [Symbol.iterator](): Iterator<unknown> {
    return this.#overflow ? this.#all(this.#overflow) : this.#held.values();
  }

  close(): void {
    this.#overflow?.close();
  }

  *#all(overflow: Buckets): Generator<unknown> {
    yield* this.#held;
    for (const payload of overflow.payloads(0)) yield* decodeRecords(payload, this.#scope.classes);
  }
}
