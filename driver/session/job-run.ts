import { CancelledError } from "../../core/errors.ts";
import type { Origin } from "../../core/protocol/plan.ts";
import type { SideEffects } from "../../core/protocol/task.ts";
import { cutLineage, type Node } from "../planner/lineage.ts";
import { type Plan, planJob } from "../planner/plan.ts";
import { resolveLineage } from "../planner/resolve.ts";
import { recordsOf } from "../planner/results.ts";
import { formatCount } from "../report/text.ts";
import type { ErrorInfo, JobEvent } from "../scheduler/events.ts";
import { type Exchange, partitionsOf } from "../scheduler/exchange.ts";
import { Job } from "../scheduler/job.ts";
import type { Runtime } from "./runtime.ts";
import type { SharedState } from "./shared-state.ts";

/** The partitions of one node, computed as they are asked for. */
export interface Results {
  readonly partitions: number;
  /** Changes if results that were fetched before no longer belong with those fetched now. */
  readonly generation: number;
  /** The records of each partition. With `release`, they cannot be fetched again. */
  fetch(partitions?: readonly number[], release?: boolean): Promise<unknown[][]>;
}

function errorInfo(thrown: unknown): ErrorInfo {
  const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  return { name, message, stack };
}

/** One action, from its start to the moment when its side effects count. */
export class JobRun {
  readonly job: Job;
  readonly runtime: Runtime;
  readonly #action: Origin;
  readonly #shared: SharedState;
  readonly #plans: Plan[] = [];
  readonly #uncounted = new Set<Exchange>();
  #ended = false;

  constructor(id: number, action: Origin, runtime: Runtime, shared: SharedState, listener: (event: JobEvent) => void) {
    this.runtime = runtime;
    this.#action = action;
    this.#shared = shared;
    this.job = new Job(id, runtime.engine, listener);
    this.job.emit({ type: "job-started", action });
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** The node's lineage, with its files listed. */
  resolve(node: Node): Promise<Node[]> {
    return resolveLineage(node, this.runtime.files);
  }

  /** `counts: false` is for a pass that only prepares the real one, so that accumulators do not count both. */
  async open(node: Node, { counts = true } = {}): Promise<Results> {
    await this.resolve(node);
    const { job } = this;
    const plan = planJob(node, this.#action, this.runtime.planning);
    const { exchange } = plan.result;
    this.#plans.push(plan);
    if (!counts) this.#uncounted.add(exchange);
    for (const stage of plan.stages) job.announce(stage);
    return {
      partitions: exchange.partitions,
      get generation() {
        return exchange.generation;
      },
      async fetch(partitions = partitionsOf({ from: 0, to: exchange.partitions }), release = false) {
        // Another job may throw the results away between their arrival and this turn.
        do await job.ensure(plan.result, partitions);
        while (!exchange.has(partitions));
        return partitions.map((partition) => recordsOf(exchange, partition, job.engine.classes, release));
      },
    };
  }

  /** All of a node's records, in order. */
  async collect(node: Node, options?: { counts: boolean }): Promise<unknown[]> {
    const records: unknown[] = [];
    for (const partition of await (await this.open(node, options)).fetch())
      for (const record of partition) records.push(record);
    return records;
  }

  /** Stores the partitions of each checkpoint that the action did not need, and cuts its lineage. */
  async finishCheckpoints(): Promise<void> {
    for (const [node, stage] of this.#plans.flatMap((plan) => [...plan.checkpoints])) {
      while (!stage.exchange.has()) await this.job.ensure(stage);
      cutLineage(node);
    }
  }

  /** Applies accumulator updates, and reports the job. */
  async succeed(): Promise<void> {
    await this.finishCheckpoints();
    const effects = [...this.job.stages]
      .filter(({ info, exchange }) => info.kind !== "survey" && !this.#uncounted.has(exchange))
      .flatMap(({ exchange }) => exchange.takeEffects());
    const accumulators = this.#shared.accumulate(
      effects.flatMap((each) => each.accumulators),
      this.job.engine.classes,
    );
    this.#warnOf(effects);
    this.#end({ status: "succeeded", accumulators });
  }

  fail(error: unknown): void {
    this.job.cancel(error);
    this.#end({
      status: error instanceof CancelledError ? "cancelled" : "failed",
      error: errorInfo(error),
      accumulators: [],
    });
  }

  #warnOf(effects: readonly SideEffects[]): void {
    const notices = new Map<string, number>();
    for (const [text, count] of effects.flatMap((each) => [...each.notices]))
      notices.set(text, (notices.get(text) ?? 0) + count);
    for (const [text, count] of notices) this.job.emit({ type: "warning", message: `${text}: ${formatCount(count)}` });
  }

  #end(outcome: Omit<Extract<JobEvent, { type: "job-ended" }>, "type" | "usage" | "job" | "time">): void {
    if (this.#ended) return;
    this.#ended = true;
    const { job } = this;
    // A shuffle or cache would otherwise keep every action's results alive.
    for (const { exchange } of job.stages)
      for (const plan of this.#plans)
        if (plan.result.info.kind === "result") exchange.readers.delete(plan.result.exchange);
    void job.recall();
    job.meter.charge(this.runtime.takeRequests());
    job.emit({ type: "job-ended", usage: structuredClone(job.meter.usage), ...outcome });
  }
}
