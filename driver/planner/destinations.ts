import type { ClassTable } from "../../core/codec/class-table.ts";
import { encodeValue } from "../../core/codec/index.ts";
import { type KeySample, rangeBounds } from "../../core/partitioning.ts";
import type { PartitionerSpec, Sink } from "../../core/protocol/plan.ts";
import { type Exchange, partitionsOf } from "../scheduler/exchange.ts";
import type { Stage } from "../scheduler/stage.ts";
import type { Destination } from "./compute-stage.ts";
import type { Node, Operator } from "./lineage.ts";
import type { Partitioning } from "./partitioning.ts";
import { recordsOf } from "./results.ts";

export function plainDestination(exchange: Exchange, sink: Sink): Destination {
  return { exchange, packets: [], takesShares: true, needs: () => [], sink: () => sink };
}

/** Chooses a range partitioner's bounds, for good, from its finished survey. */
export function settleBounds(partitioning: Extract<Partitioning, { kind: "range" }>, classes: ClassTable): unknown[] {
  const exchange = partitioning.survey?.exchange;
  const partitions = exchange ? partitionsOf({ from: 0, to: exchange.partitions }) : [];
  const samples = partitions.flatMap((partition) => recordsOf(exchange as Exchange, partition, classes) as KeySample[]);
  partitioning.bounds ??= rangeBounds(samples, partitioning.count() ?? 1);
  partitioning.survey = undefined;
  return partitioning.bounds;
}

function partitionerSpec(partitioning: Partitioning, classes: ClassTable): PartitionerSpec {
  const count = partitioning.count() ?? 1;
  if (partitioning.kind === "hash") return { kind: "hash", count };
  if (partitioning.kind === "custom") return { kind: "custom", count, code: partitioning.packet.hash };
  return {
    kind: "range",
    count,
    ascending: partitioning.ascending,
    bounds: encodeValue(settleBounds(partitioning, classes), classes),
  };
}

/** `survey` is the stage that samples keys, for a range partitioner that has no bounds yet. */
export function shuffleDestination(
  { origin, packets }: Node,
  { partitioning, combiner }: Extract<Operator, { kind: "shuffle" }>,
  exchange: Exchange,
  survey: Stage | undefined,
  classes: ClassTable,
): Destination {
  let sink: Sink | undefined;
  return {
    exchange,
    // The partitioner may be one that an earlier operation captured.
    packets: partitioning.kind === "custom" ? [...packets, partitioning.packet] : packets,
    // A zero value, or the function that creates a combiner, is applied once for each key of a partition.
    takesShares: combiner?.kind !== "zero" && combiner?.kind !== "custom",
    needs: () => (survey && partitioning.kind === "range" && !partitioning.bounds ? [{ stage: survey }] : []),
    sink: () => {
      sink ??= { kind: "shuffle", partitioner: partitionerSpec(partitioning, classes), combiner, origin };
      return sink;
    },
  };
}
