import type { Batches, Share } from "../../../core/formats/format.ts";
import type { Origin, RecordsStep, Step, Summary } from "../../../core/protocol/plan.ts";
import type { Work } from "../../../core/protocol/task.ts";
import { makeCombiner, merging } from "../spill/combiners.ts";
import { blame } from "../task/failures.ts";
import { instantiate, type TaskScope } from "../task/scope.ts";
import { aggregate, cogroup, join, keyShare, sort } from "./keyed.ts";
import { mapAsync } from "./map-async.ts";
import { cartesian, concat, glom, mapPartitions, zip } from "./partitions.ts";
import { pipe } from "./pipe.ts";
import { drainPairs, type PairSink, runRecords } from "./record-loop.ts";
import { sampleKeys } from "./sample-keys.ts";
import { readSource } from "./sources.ts";
import { summarize } from "./summaries.ts";

const WHOLE: Share = { from: 0, to: 1 };
/** Below this, a join streams its left side whatever the sizes, which keeps that side's order. */
const MIN_BYTES_TO_SWAP_SIDES = 2 ** 20;

function blockBytes(work: Work): number | undefined {
  return work.blocks?.reduce((sum, [, start, end]) => sum + end - start, 0);
}

/** Computes one partition of a stage, by opening its tree of steps from the root down. */
export class PartitionRun {
  readonly #steps: readonly Step[];
  readonly #tree: readonly Work[];
  readonly #scope: TaskScope;
  readonly #share: Share;

  constructor(steps: readonly Step[], tree: readonly Work[], share: Share, scope: TaskScope) {
    this.#steps = steps;
    this.#tree = tree;
    this.#share = share;
    this.#scope = scope;
  }

  batches(): Batches {
    return this.#open(0, this.#share);
  }

  /** Runs the last record operations in one loop with the sink. */
  drainInto(sink: PairSink, origin: Origin): Promise<void> {
    const [root] = this.#tree;
    const step = this.#steps[root.step];
    const fused: RecordsStep = step.kind === "records" ? step : { kind: "records", operations: [] };
    const input = this.#open(step.kind === "records" ? root.inputs[0] : 0, this.#share);
    return drainPairs(fused, input, root, this.#scope, { sink, origin });
  }

  /** Nothing happens before the first batch is asked for. The awaits keep a long chain of steps off the call stack. */
  async *#open(index: number, share: Share): Batches {
    const work = this.#tree[index];
    const step = this.#steps[work.step];
    try {
      await this.#scope.breathe();
      for await (const batch of this.#run(step, work, share)) {
        if (batch.length > 0) yield batch;
        await this.#scope.breathe();
      }
    } catch (thrown) {
      throw blame(step.origin, thrown);
    }
  }

  #run(step: Step, work: Work, share: Share): Batches {
    const scope = this.#scope;
    const inputs = work.inputs.map((input) => this.#open(input, share));
    const [input] = inputs;
    const keyedInputs = (): Batches[] =>
      share.to - share.from === 1 ? inputs : work.inputs.map((index) => keyShare(this.#open(index, WHOLE), share));
    switch (step.kind) {
      case "records":
        return runRecords(step, input, work, scope);
      case "mapPartitions": {
        const transform = instantiate(scope, step.code);
        return mapPartitions(inputs, step.withIndex ? (rows) => transform(work.partition, rows) : transform, scope);
      }
      case "mapAsync":
        return mapAsync(input, instantiate(scope, step.code), step.concurrency);
      case "pipe":
        return pipe(input, step.command, step.env, scope.formats.signal);
      case "glom":
        return glom(input);
      case "zip":
        return zip(inputs, work.partition);
      case "concat":
        return concat(inputs);
      case "cartesian":
        return cartesian(inputs, scope);
      case "aggregate": {
        const combiner = makeCombiner(step.combiner, scope);
        return aggregate(keyedInputs()[0], step.combined ? merging(combiner) : combiner, scope);
      }
      case "cogroup":
        return cogroup(keyedInputs(), scope);
      case "join": {
        const [left = Infinity, right = 0] = work.inputs.map((index) => blockBytes(this.#tree[index]));
        return join(keyedInputs(), step.type, right > Math.max(left, MIN_BYTES_TO_SWAP_SIDES), scope);
      }
      case "sort":
        return sort(input, step.ascending, scope);
      case "summary":
        return this.#summarize(step.summary, work, input);
      default:
        return readSource(step, work, share, scope);
    }
  }

  async *#summarize(summary: Summary, work: Work, input: Batches): Batches {
    const { metrics } = this.#scope;
    async function* counted(): Batches {
      for await (const batch of input) {
        metrics.recordsOut += batch.length;
        yield batch;
      }
    }
    if (summary.kind !== "sampleKeys") yield await summarize(summary, counted(), work.partition, this.#scope);
    else
      yield [
        await sampleKeys((share) => this.#open(work.inputs[0], share), summary.size, work.windows, work.partition),
      ];
  }
}
