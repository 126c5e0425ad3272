import type { Batches } from "../../../core/formats/format.ts";
import type { Origin, RecordsStep } from "../../../core/protocol/plan.ts";
import type { Work } from "../../../core/protocol/task.ts";
import { fittingCount } from "../spill/heap-size.ts";
import { blame } from "../task/failures.ts";
import * as checks from "../task/record-checks.ts";
import type { TaskScope } from "../task/scope.ts";
import { type LoopEnding, loopSource } from "./loop-source.ts";
import { loopPart } from "./record-functions.ts";

export interface PairSink {
  add(key: unknown, value: unknown): void;
}

type Fail = (index: number, thrown: unknown) => Error;
type Loop = (
  batch: unknown[],
  from: number,
  to: number,
  parts: unknown[],
  sink: PairSink | undefined,
  fail: Fail,
) => Iterable<unknown[]>;

const MAX_KEPT_LOOPS = 256;
const MAX_SLICE = 16_384;
const QUICK_MS = 4;
const SLOW_MS = 50;

/** Kept by their operations' code, so that a warm worker, or the next round of an iterative job, has them optimized. */
const loops = new Map<string, Loop>();
let compiled = 0;

function bind(step: RecordsStep, work: Work, scope: TaskScope, ending: LoopEnding): { loop: Loop; parts: unknown[] } {
  const parts = step.operations.map((operation) => loopPart(operation, work, scope));
  const key =
    ending +
    step.operations.map((operation) => `/${operation.kind}${"code" in operation ? operation.code : ""}`).join("");
  let loop = loops.get(key);
  if (!loop) {
    if (loops.size >= MAX_KEPT_LOOPS) loops.clear();
    // V8 shares what it has learned between functions of the same source, so each gets a source of its own.
    const source = `${loopSource(
      parts.map((part) => part.form),
      ending,
    )}\n//# sourceURL=emberline-loop-${compiled++}`;
    loop = new Function("checks", source)({ ...checks }) as Loop;
    loops.set(key, loop);
  }
  return { loop, parts: parts.map((part) => part.argument) };
}

/**
 * Cuts batches into slices that take some milliseconds each, starting from one record. So `first()` calls a function
 * about once, and a task with a slow function still notices that it is cancelled.
 */
class Pacer {
  /** Lowered where the records that come out are large. */
  most = MAX_SLICE;
  #size = 1;

  *slices(length: number): Generator<[from: number, to: number]> {
    for (let from = 0; from < length; ) {
      const to = Math.min(from + Math.min(this.#size, this.most), length);
      const started = performance.now();
      yield [from, to];
      const elapsed = performance.now() - started;
      if (elapsed < QUICK_MS) this.#size = Math.min(Math.max(this.#size, 4 * (to - from)), MAX_SLICE);
      else if (elapsed > SLOW_MS) this.#size = Math.ceil((to - from) / 2);
      from = to;
    }
  }
}

/** Takes records through the step's operations. */
export async function* runRecords(step: RecordsStep, input: Batches, work: Work, scope: TaskScope): Batches {
  const { loop, parts } = bind(step, work, scope, "rows");
  const fail: Fail = (index, thrown) => blame(step.operations[index].origin, thrown);
  const pacer = new Pacer();
  for await (const batch of input) {
    for (const [from, to] of pacer.slices(batch.length)) {
      for (const out of loop(batch, from, to, parts, undefined, fail)) {
        pacer.most = fittingCount(out[0]);
        yield out;
      }
      await scope.breathe();
    }
  }
}

/** Takes records through the step's operations, which may be none, straight into a sink. */
export async function drainPairs(
  step: RecordsStep,
  input: Batches,
  work: Work,
  scope: TaskScope,
  target: { sink: PairSink; origin: Origin },
): Promise<void> {
  const { loop, parts } = bind(step, work, scope, "pairs");
  const fail: Fail = (index, thrown) => blame((step.operations[index] ?? target).origin, thrown);
  const pacer = new Pacer();
  for await (const batch of input) {
    for (const [from, to] of pacer.slices(batch.length)) {
      loop(batch, from, to, parts, target.sink, fail);
      await scope.breathe();
    }
  }
}
