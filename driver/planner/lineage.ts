import type { Packet } from "../../core/closures/packet.ts";
import type { CombinerSpec, Origin, RecordOperation, Transform } from "../../core/protocol/plan.ts";
import type { FileSource, InputPlan } from "../files/contract.ts";
import type { Exchange } from "../scheduler/exchange.ts";
import type { MergeLevel } from "./merge-stage.ts";
import type { Partitioning } from "./partitioning.ts";

/** How a node's partitions come from its parents'. */
export type Operator =
  /** For each partition, its records as encoded runs. */
  | { kind: "items"; slices: Uint8Array[][] }
  | { kind: "range"; start: number; step: number; length: number; slices: number }
  | { kind: "files"; source: FileSource; planning?: Promise<InputPlan>; plan?: InputPlan }
  /** For `number`, `counts` surveys the parent's sizes; without it, the numbers are unique but not consecutive. */
  | { kind: "record"; operation: RecordOperation; counts?: Node }
  /** Partition `i` comes from partition `i` of each parent. */
  | { kind: "transform"; transform: Transform }
  | { kind: "sampleKeys"; partitioning: Partitioning }
  | { kind: "union" | "cartesian" }
  | { kind: "coalesce"; count: number }
  | { kind: "shuffle"; partitioning: Partitioning; combiner?: CombinerSpec; merge?: MergeLevel }
  | { kind: "checkpointed" };

export interface Persistence {
  /** The storage level, absent for a checkpoint that was not also persisted. */
  level?: string;
  inMemory: boolean;
  checkpoint: boolean;
  exchange?: Exchange;
}

/** One RDD, or one hidden step of an operation. A node's id is greater than that of all it depends on. */
export interface Node {
  readonly id: number;
  readonly origin: Origin;
  readonly partitioning: Partitioning | undefined;
  operator: Operator;
  parents: readonly Node[];
  packets: readonly Packet[];
  label?: string;
  /** Unknown until the files that it depends on have been listed. */
  partitions: number | undefined;
  /** A survey's records go to the driver, which needs them to plan another stage. */
  isSurvey?: boolean;
  /** What has been computed for a shuffle or a survey. */
  exchange?: Exchange;
  persistence?: Persistence;
}

export interface NodeOptions {
  packets?: readonly Packet[];
  partitioning?: Partitioning;
}

let lastId = 0;

export function makeNode(
  origin: Origin,
  operator: Operator,
  parents: readonly Node[],
  options: NodeOptions = {},
): Node {
  const { packets = [], partitioning } = options;
  const node: Node = { id: ++lastId, origin, operator, parents, packets, partitioning, partitions: undefined };
  node.partitions = countPartitions(node);
  return node;
}

/** The node's partition count, if it follows from what is known now. */
export function countPartitions({ operator, parents }: Node): number | undefined {
  if (operator.kind === "items") return operator.slices.length;
  if (operator.kind === "range") return operator.slices;
  if (operator.kind === "files") return operator.plan?.partitions.length;
  if (operator.kind === "shuffle") return operator.partitioning.count();
  const counts = parents.map((parent) => parent.partitions);
  if (!counts.every((count) => count !== undefined)) return undefined;
  if (operator.kind === "union") return counts.reduce((sum, count) => sum + count, 0);
  if (operator.kind === "cartesian") return counts[0] * counts[1];
  return operator.kind === "coalesce" ? Math.min(operator.count, counts[0]) : counts[0];
}

/** The survey that must run before this node can, if any. */
export function surveyOf({ operator }: Node): Node | undefined {
  if (operator.kind === "record") return operator.counts;
  return operator.kind === "shuffle" && operator.partitioning.kind === "range"
    ? operator.partitioning.survey
    : undefined;
}

/** The node and all that it depends on, each after its dependencies. */
export function lineageOf(root: Node): Node[] {
  const seen = new Set([root]);
  for (const node of seen) {
    for (const parent of node.parents) seen.add(parent);
    const survey = surveyOf(node);
    if (survey) seen.add(survey);
  }
  return [...seen].sort((a, b) => a.id - b.id);
}

/** Makes a fully stored checkpoint the start of its own lineage. */
export function cutLineage(node: Node): void {
  node.operator = { kind: "checkpointed" };
  node.parents = [];
  node.packets = [];
  if (node.persistence?.exchange) node.persistence.exchange.sealed = true;
}
