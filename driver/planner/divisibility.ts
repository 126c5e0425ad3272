import type { InputPartition } from "../../core/formats/format.ts";
import type { Step } from "../../core/protocol/plan.ts";
import type { Branch } from "./pipeline.ts";

/** These count or draw random numbers, so a record's fate depends on those before it. */
const POSITIONAL = new Set(["bernoulli", "poisson", "sampleByKey", "deal", "number"]);
/** The driver merges any number of these summaries for a partition. */
const MERGEABLE = new Set(["count", "stats", "take", "best", "reduce", "foreach", "histogram", "distinctSketch"]);

export function filesOf({ piece, partition }: Branch): InputPartition | undefined {
  const { operator } = piece.node;
  return piece.nodes.length > 0 && operator.kind === "files" ? operator.plan?.partitions[partition] : undefined;
}

/** Whether shares of a partition, computed apart, give together what the whole would. `from` is the branch to judge. */
export function isDivisible(steps: readonly Step[], branches: readonly Branch[], from = 0): boolean {
  const isStored = (index: number): boolean => ["shuffled", "cached"].includes(steps[branches[index].step].kind);
  return branches.slice(from).every((branch) => {
    const step = steps[branch.step];
    switch (step.kind) {
      case "items":
      case "range":
      case "shuffled":
      case "cached":
      case "mapAsync":
        return true;
      case "files":
        return filesOf(branch)?.divisible === true;
      case "records":
        return !step.operations.some((operation) => POSITIONAL.has(operation.kind));
      case "concat":
        return branch.inputs.length === 1;
      case "summary":
        return MERGEABLE.has(step.summary.kind);
      // Split by key: every share reads all of the input, which therefore must run none of the user's functions.
      case "aggregate":
      case "cogroup":
      case "join":
        return branch.inputs.every(isStored);
      default:
        return false;
    }
  });
}
