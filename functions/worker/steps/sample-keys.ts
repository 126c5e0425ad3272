import type { Batches, Share } from "../../../core/formats/format.ts";
import { Random } from "../../../core/math/random.ts";
import type { KeySample } from "../../../core/partitioning.ts";
import { asPair } from "../task/record-checks.ts";

const WINDOWS = 16;
/** The part of a large partition that the windows cover together. */
const COVERAGE = 1 / 32;

async function reservoir(inputs: Iterable<Batches>, size: number, random: Random): Promise<KeySample> {
  const keys: unknown[] = [];
  let records = 0;
  for (const input of inputs) {
    for await (const batch of input) {
      for (const record of batch) {
        const [key] = asPair(record);
        const place = records++ < size ? keys.length : random.below(records);
        if (place < size) keys[place] = key;
      }
    }
  }
  return { keys, records };
}

/**
 * An even sample of a partition's keys. With `skim`, it reads only small windows spread over the partition, unless
 * those hold too few records to judge by.
 */
export async function sampleKeys(
  open: (share: Share) => Batches,
  size: number,
  skim: boolean,
  partition: number,
): Promise<KeySample> {
  const random = new Random(size, partition);
  if (skim) {
    const windows = Array.from({ length: WINDOWS }, (_, index) => {
      const from = (index + random.next() * (1 - COVERAGE)) / WINDOWS;
      return open({ from, to: from + COVERAGE / WINDOWS });
    });
    const sample = await reservoir(windows, size, random);
    if (sample.records >= size) return { keys: sample.keys, records: sample.records / COVERAGE };
  }
  return reservoir([open({ from: 0, to: 1 })], size, random);
}
