/** Steps that see whole partitions. */
import { RecordError } from "../../../core/errors.ts";
import type { Batches } from "../../../core/formats/format.ts";
import { fittingCount } from "../spill/heap-size.ts";
import { RowBuffer } from "../spill/row-buffer.ts";
import { asIterable } from "../task/record-checks.ts";
import { BATCH_SIZE, type TaskScope } from "../task/scope.ts";

/** Batches start at one record and grow, so that `take` pulls little from a lazy iterable. */
async function* batchesOf(records: unknown): Batches {
  let batch: unknown[] = [];
  let size = 1;
  const full = (): unknown[] => {
    const out = batch;
    batch = [];
    size = Math.min(2 * size, BATCH_SIZE, fittingCount(out[0]));
    return out;
  };
  if (typeof records === "object" && records !== null && Symbol.asyncIterator in records) {
    for await (const record of records as AsyncIterable<unknown>) if (batch.push(record) >= size) yield full();
  } else {
    for (const record of asIterable(records)) if (batch.push(record) >= size) yield full();
  }
  yield batch;
}

/** What the user's function gets: it can be walked, also twice, and shows nothing of the buffer behind it. */
function plainIterable(buffer: RowBuffer): Iterable<unknown> {
  return { [Symbol.iterator]: () => buffer[Symbol.iterator]() };
}

export async function* mapPartitions(
  inputs: readonly Batches[],
  transform: (...partitions: Iterable<unknown>[]) => unknown,
  scope: TaskScope,
): Batches {
  const buffers: RowBuffer[] = [];
  try {
    for (const input of inputs) buffers.push(await RowBuffer.fill(input, scope));
    yield* batchesOf(await transform(...buffers.map(plainIterable)));
  } finally {
    for (const buffer of buffers) buffer.close();
  }
}

export async function* glom(input: Batches): Batches {
  const all: unknown[] = [];
  for await (const batch of input) for (const record of batch) all.push(record);
  yield [all];
}

export async function* concat(inputs: readonly Batches[]): Batches {
  for (const input of inputs) yield* input;
}

export async function* cartesian([left, right]: readonly Batches[], scope: TaskScope): Batches {
  const rights = await RowBuffer.fill(right, scope);
  function* pairs(lefts: unknown[]): Generator<unknown> {
    for (const a of lefts) for (const b of rights) yield [a, b];
  }
  try {
    for await (const batch of left) yield* batchesOf(pairs(batch));
  } finally {
    rights.close();
  }
}

export async function* zip([left, right]: readonly Batches[], partition: number): Batches {
  const rights = right[Symbol.asyncIterator]();
  let waiting: unknown[] = [];
  let next = 0;
  let leftCount = 0;
  let rightCount = 0;
  const refill = async (): Promise<boolean> => {
    const step = await rights.next();
    [waiting, next] = [step.done ? [] : step.value, 0];
    rightCount += waiting.length;
    return !step.done;
  };
  try {
    for await (const batch of left) {
      leftCount += batch.length;
      const out: unknown[] = [];
      while (out.length < batch.length && (next < waiting.length || (await refill()))) {
        while (out.length < batch.length && next < waiting.length) out.push([batch[out.length], waiting[next++]]);
      }
      if (out.length === batch.length) yield out;
    }
    while (await refill());
  } finally {
    await rights.return?.();
  }
  if (leftCount !== rightCount) {
    throw new RecordError(
      `zip needs partitions of equal size, but partition ${partition} has ${leftCount} records on the left and ` +
        `${rightCount} on the right. To pair records by position, use zipWithIndex on both sides and join.`,
    );
  }
}
