import { decodeRecords } from "../../core/blocks/records.ts";
import type { ClassTable } from "../../core/codec/class-table.ts";
import type { Exchange } from "../scheduler/exchange.ts";

/** The records that tasks sent to the driver for one partition. With `release`, their bytes are let go. */
export function recordsOf(exchange: Exchange, partition: number, classes: ClassTable, release = false): unknown[] {
  const records: unknown[] = [];
  for (const { from, output } of exchange.within({ from: partition, to: partition + 1 })) {
    if (output?.kind !== "records") continue;
    const index = partition - Math.floor(from);
    for (const run of output.partitions[index]) decodeRecords(run, classes, records);
    if (release) output.partitions[index] = [];
  }
  return records;
}
