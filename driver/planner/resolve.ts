import { UsageError } from "../../core/errors.ts";
import type { FileEnvironment } from "../files/contract.ts";
import { describeCall, withSite } from "../scheduler/task-errors.ts";
import { countPartitions, lineageOf, type Node } from "./lineage.ts";

async function listFiles({ operator, origin }: Node, environment: FileEnvironment): Promise<void> {
  if (operator.kind !== "files" || operator.plan) return;
  operator.planning ??= operator.source.plan(environment);
  try {
    operator.plan = await operator.planning;
  } catch (error) {
    throw withSite(error, origin);
  } finally {
    operator.planning = undefined;
  }
}

/** Lists the files that a node depends on, once, so that every partition count in its lineage is known. */
export async function resolveLineage(root: Node, environment: FileEnvironment): Promise<Node[]> {
  const nodes = lineageOf(root);
  await Promise.all(nodes.map((node) => listFiles(node, environment)));
  for (const node of nodes) {
    node.partitions ??= countPartitions(node);
    const counts = node.parents.map((parent) => parent.partitions);
    if (node.operator.kind === "transform" && counts.some((count) => count !== counts[0])) {
      throw new UsageError(
        `${describeCall(node.origin)} needs RDDs with the same number of partitions, but they have ${counts.join(" and ")}. ` +
          "Give them the same number, or pair records by position with zipWithIndex and join.",
      );
    }
  }
  return nodes;
}
