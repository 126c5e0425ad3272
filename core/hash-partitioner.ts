import { UsageError } from "./errors.ts";
import { hashPartition } from "./partitioning.ts";
import { preview } from "./preview.ts";

/** The driver keeps a number for every pair of map task and partition, and a task a buffer for every partition. */
export const MAX_PARTITIONS = 1_000_000;

/**
 * Spreads keys by their hash. Strings and 32-bit integers go where Spark puts them. It can be used inside a task, as
 * by a partitioner of your own that hashes a part of the key.
 * @example pairs.partitionBy(new HashPartitioner(8))
 */
export class HashPartitioner {
  readonly numPartitions: number;

  constructor(numPartitions: number) {
    if (!Number.isInteger(numPartitions) || numPartitions < 1 || numPartitions > MAX_PARTITIONS) {
      throw new UsageError(
        `A HashPartitioner's numPartitions must be a whole number from 1 to ${MAX_PARTITIONS}, but is ${preview(numPartitions)}.`,
      );
    }
    this.numPartitions = numPartitions;
  }

  getPartition(key: unknown): number {
    return hashPartition(key, this.numPartitions);
  }
}
