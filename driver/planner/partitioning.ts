import type { Packet } from "../../core/closures/packet.ts";
import type { Node } from "./lineage.ts";

/** Decides the partition of each key. */
export interface Partitioner<K = unknown> {
  readonly numPartitions: number;
  /** A whole number from 0 to `numPartitions - 1`, the same for equal keys. */
  getPartition(key: K): number;
}

/** A partitioner as the planner sees it. */
export type Partitioning = {
  /** What the user gave, or is shown. */
  partitioner: Partitioner;
  /** Unknown until the files that it depends on have been listed. */
  count(): number | undefined;
} & (
  | { kind: "hash" }
  /** Once `bounds` are chosen they never change, and the survey is dropped. */
  | { kind: "range"; ascending: boolean; survey?: Node; bounds?: unknown[] }
  | { kind: "custom"; packet: Packet }
);

/** Whether both are known to put every key in the same partition. */
export function samePartitioning(a: Partitioning | undefined, b: Partitioning | undefined): boolean {
  if (!a || !b) return false;
  if (a === b) return true;
  if (a.count() === undefined || a.count() !== b.count()) return false;
  return a.kind === "custom" && b.kind === "custom"
    ? a.packet.hash === b.packet.hash
    : a.kind === "hash" && b.kind === "hash";
}

/** Whether a node really moves records. A shuffle may turn out needless once partition counts are known. */
export function isShuffle({ operator, parents }: Node): boolean {
  return operator.kind === "shuffle" && !samePartitioning(parents[0].partitioning, operator.partitioning);
}

/** The nearest nodes behind `node` that are `visible`, and whether a shuffle lies on the way from each. */
export function parentsOf(
  node: Node,
  visible: (node: Node) => boolean,
  shuffled = false,
): { node: Node; shuffled: boolean }[] {
  const moves = shuffled || isShuffle(node);
  return node.parents.flatMap((parent) =>
    visible(parent) ? [{ node: parent, shuffled: moves }] : parentsOf(parent, visible, moves),
  );
}
