import { setMaxListeners } from "node:events";
import { LimitError } from "../../core/errors.ts";
import { Meter } from "./cost.ts";
import type { Engine } from "./engine.ts";
import type { JobEvent, JobEventBody } from "./events.ts";
import type { Tile } from "./exchange.ts";
import { isMet, type Stage } from "./stage.ts";
import { Wave } from "./wave.ts";

/** What a job has been through with one tile. */
export interface TileHistory {
  attempts: number;
  failures: number;
  /** How often it ran out of memory or time and could not be split. */
  exhaustions: number;
  losses: number;
}

/** How long attempts that were told to quit are waited for. */
const DRAIN_MS = 15_000;
const MAX_THROTTLED_MS = 30 * 60_000;

/** The scheduler's side of one action: it computes what is asked of it, and whatever that turns out to need. */
export class Job {
  readonly id: number;
  readonly engine: Engine;
  readonly meter: Meter;
  /** Every stage that the job has met, parents first. */
  readonly stages = new Set<Stage>();
  /** Whether an attempt that the driver lost touch with may still be running. */
  mayHaveStrays = false;
  readonly #listener: (event: JobEvent) => void;
  readonly #controller = new AbortController();
  readonly #cancelled: Promise<void>;
  readonly #histories = new WeakMap<Tile, TileHistory>();
  readonly #inFlight = new Set<Promise<unknown>>();
  #throttledSince: number | undefined;
  #recalled: Promise<void> | undefined;

  constructor(id: number, engine: Engine, listener: (event: JobEvent) => void) {
    const { executor, worker, prices, limits, clock } = engine;
    this.id = id;
    this.engine = engine;
    this.#listener = listener;
    this.meter = new Meter(prices, executor.remote ? worker.memoryMb / 1024 : 0, limits.maxCostUsd, clock);
    setMaxListeners(0, this.signal);
    this.#cancelled = new Promise((resolve) => this.signal.addEventListener("abort", () => resolve()));
  }

  /** Aborted, with the job's error, when the job fails or is cancelled. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  emit(event: JobEventBody): void {
    this.#listener({ job: this.id, time: this.engine.clock.now(), ...event });
  }

  announce(stage: Stage): void {
    if (this.stages.has(stage)) return;
    this.stages.add(stage);
    this.emit({ type: "stage-planned", stage: stage.info });
  }

  /** The first reason stands. */
  cancel(reason: unknown): void {
    this.#controller.abort(reason);
  }

  /** Resolves when the stage has these partitions, or all of them. */
  async ensure(stage: Stage, partitions?: readonly number[]): Promise<void> {
    const { exchange } = stage;
    this.announce(stage);
    while (!exchange.has(partitions)) {
      this.signal.throwIfAborted();
      if (exchange.busy) {
        await Promise.race([exchange.busy, this.#cancelled]);
        continue;
      }
      // Deferred, which keeps a long chain of stages off the call stack.
      exchange.busy = Promise.resolve()
        .then(() => this.#advance(stage, exchange.toCompute(partitions)))
        .catch((error) => this.cancel(error))
        .finally(() => {
          exchange.busy = undefined;
        });
      await exchange.busy;
    }
    this.signal.throwIfAborted();
  }

  /** Tells attempts that are still out to quit. */
  recall(): Promise<void> {
    if (this.#inFlight.size > 0 || this.mayHaveStrays) this.#recalled ??= this.engine.recall(this.id);
    return this.#recalled ?? Promise.resolve();
  }

  /** Recalls the attempts that are still out, and waits a while for them. */
  async drain(): Promise<void> {
    await this.recall();
    if (this.#inFlight.size === 0) return;
    const done = new AbortController();
    await Promise.race([Promise.allSettled(this.#inFlight), this.engine.clock.sleep(DRAIN_MS, done.signal)]);
    done.abort();
  }

  get isIdle(): boolean {
    return this.#inFlight.size === 0;
  }

  historyOf(tile: Tile): TileHistory {
    const history = this.#histories.get(tile) ?? { attempts: 0, failures: 0, exhaustions: 0, losses: 0 };
    this.#histories.set(tile, history);
    return history;
  }

  async track<T>(invocation: Promise<T>): Promise<T> {
    this.#inFlight.add(invocation);
    try {
      return await invocation;
    } finally {
      this.#inFlight.delete(invocation);
    }
  }

  /** Back-pressure costs no attempts, but must not hold a job for ever. */
  noteThrottle(throttled: boolean): void {
    const now = this.engine.clock.now();
    this.#throttledSince = throttled ? (this.#throttledSince ?? now) : undefined;
    if (now - (this.#throttledSince ?? now) <= MAX_THROTTLED_MS) return;
    throw new LimitError(
      `Lambda or S3 has throttled every task for ${MAX_THROTTLED_MS / 60_000} minutes. Check the function's ` +
        "reserved concurrency and the account's quota (emberline doctor), or lower the concurrency option.",
    );
  }

  /** Meets the stage's needs, and runs one wave. */
  async #advance(stage: Stage, partitions: number[]): Promise<void> {
    for (;;) {
      const unmet = stage.needs(partitions).filter((need) => !isMet(need));
      if (unmet.length === 0) break;
      await Promise.all(unmet.map((need) => this.ensure(need.stage, need.partitions)));
    }
    const dependencies = await this.engine.supply(stage, partitions, this);
    this.signal.throwIfAborted();
    this.emit({ type: "stage-started", stage: stage.info.id, partitions: partitions.length });
    try {
      await new Wave(this, stage, dependencies).run(partitions);
    } finally {
      this.emit({ type: "stage-ended", stage: stage.info.id });
    }
  }
}
