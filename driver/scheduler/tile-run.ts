import { WorkerError } from "../../core/errors.ts";
import type { TaskResult } from "../../core/protocol/task.ts";
import { checkResultSize } from "../../core/result-limit.ts";
import { type Attempt, type Ending, runAttempt } from "./attempt.ts";
import { partitionsOf, type Tile } from "./exchange.ts";
import type { TileHistory } from "./job.ts";
import { cutsEvery } from "./packing.ts";
import { exhausted, isWorthRetrying, keptCrashing, thrownInTask } from "./task-errors.ts";
import type { Wave } from "./wave.ts";

const SPLIT_WAYS = 4;
/** Each split of a task that times out costs a whole timeout, so splitting must end soon. */
const SMALLEST_SHARE = 1 / 16;
const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 10_000;

/** Makes attempts at one tile until one is accepted, the tile is cut into others, or its input is found missing. */
export class TileRun {
  readonly tile: Tile;
  /** Resolves to the tiles that still have to run in this one's place. A fatal failure cancels the job. */
  readonly settled: Promise<Tile[]>;
  /** When the attempt that a backup would race began. */
  runningSince: number | undefined;
  readonly #wave: Wave;
  readonly #history: TileHistory;
  readonly #controller = new AbortController();
  #resolve!: (rest: Tile[]) => void;
  #raced = false;
  #throttles = 0;

  constructor(wave: Wave, tile: Tile, urgent: boolean) {
    this.tile = tile;
    this.#wave = wave;
    this.#history = wave.job.historyOf(tile);
    this.settled = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.#pursue(urgent).catch((error) => wave.job.cancel(error));
  }

  get #open(): boolean {
    return !this.#controller.signal.aborted;
  }

  /** From here on, no attempt at this tile counts. */
  settle(rest: Tile[] = []): void {
    this.#controller.abort();
    this.#resolve(rest);
  }

  /** Starts one backup. It counts only if it wins: the first attempt goes on, and answers for failures. */
  race(): void {
    if (this.#raced) return;
    this.#raced = true;
    this.#attempt(true, true).catch((error) => this.#wave.job.cancel(error));
  }

  async #pursue(urgent: boolean): Promise<void> {
    for (let again = false; this.#open; again = true) {
      const ending = await this.#attempt(urgent || again, false);
      if (ending && this.#open) await this.#recover(ending);
    }
  }

  /** Runs one attempt, if the tile is still wanted by then. Returns how it ended if that leaves the tile to be done. */
  async #attempt(urgent: boolean, backup: boolean): Promise<Ending | undefined> {
    const wave = this.#wave;
    const { job } = wave;
    const { slots, clock } = job.engine;
    const { signal } = this.#controller;
    await slots.acquire(urgent);
    let attempt: Attempt | undefined;
    try {
      while (this.#open && !job.meter.canStart()) await job.meter.someAttemptEnds();
      if (!this.#open) return undefined;
      if (!wave.isReadyFor(this.tile)) return backup ? undefined : void this.settle();
      if (!backup) this.runningSince = clock.now();
      attempt = await runAttempt(wave, this.tile, { attemptNumber: this.#history.attempts++, backup, signal });
      if (!backup) this.runningSince = undefined;
      return this.#judge(attempt);
    } finally {
      slots.release(attempt?.ending.kind === "throttled");
    }
  }

  /** The one place where an attempt can be accepted. */
  #judge({ ending, elapsedMs, report }: Attempt): Ending | undefined {
    const wave = this.#wave;
    if (ending.kind === "crashed") wave.job.mayHaveStrays = true;
    if (!this.#open || !wave.isCurrent) {
      report(wave.job.signal.aborted ? "cancelled" : "superseded");
      this.settle();
      return undefined;
    }
    wave.job.noteThrottle(ending.kind === "throttled");
    if (ending.kind === "throttled") this.#history.attempts--;
    if (ending.kind !== "done") {
      report(ending.kind);
      return ending;
    }
    const end = Math.min(this.tile.from + ending.partitions, this.tile.to);
    report("accepted", end);
    // What was handed back goes on in tasks as large as the part that was done.
    const [done, ...rest] =
      end < this.tile.to ? wave.stage.exchange.split(this.tile, cutsEvery(this.tile, ending.partitions)) : [this.tile];
    wave.stage.exchange.accept(done, ending.output, ending.effects);
    this.settle(rest);
    checkResultSize(wave.accepted(done, elapsedMs), wave.job.engine.limits.maxResultBytes);
    return undefined;
  }

  /** Returns when it is time for the next attempt, unless it settles the tile or throws. */
  async #recover(ending: Ending): Promise<void> {
    const { job, stage } = this.#wave;
    const history = this.#history;
    switch (ending.kind) {
      case "throttled":
        return this.#backOff(++this.#throttles, "retryAfterMs" in ending ? ending.retryAfterMs : 0);
      case "input-lost":
        this.#wave.lost(this.tile, ending.uri);
        return this.settle();
      case "failed":
        return this.#recoverFromThrow(ending);
      case "timed-out":
      case "out-of-memory":
        if (this.#split()) return;
        // One more try, since a stuck connection or another task's leftovers may be to blame.
        if (++history.exhaustions < Math.min(2, job.engine.limits.maxAttempts)) return;
        throw exhausted(
          stage,
          this.tile,
          ending.kind,
          job.engine.worker.memoryMb,
          "cause" in ending ? ending.cause : undefined,
        );
      default: {
        if (++history.failures < job.engine.limits.maxAttempts) return this.#backOff(history.failures);
        const cause =
          "cause" in ending ? ending.cause : new WorkerError("The task quit, as this context's scratch was deleted.");
        throw keptCrashing(stage, this.tile, history.failures, cause);
      }
    }
  }

  async #recoverFromThrow(failure: Extract<TaskResult, { kind: "failed" }>): Promise<void> {
    const { job, stage } = this.#wave;
    const { tile } = this;
    const history = this.#history;
    const failures = history.failures + 1;
    if (!isWorthRetrying(failure.error) || failures >= job.engine.limits.maxAttempts) {
      throw thrownInTask(failure, failures, job.engine.classes);
    }
    if (tile.to - tile.from <= 1 || tile.lostChecksum !== undefined) {
      history.failures++;
      return this.#backOff(failures);
    }
    // Only the partition that threw is charged, and those after it have not been tried.
    const pieces = stage.exchange.split(tile, [failure.partition, failure.partition + 1]);
    for (const piece of pieces) {
      Object.assign(job.historyOf(piece), {
        attempts: history.attempts - Number(piece.from > failure.partition),
        failures: history.failures + Number(piece.from === failure.partition),
      });
    }
    this.settle(pieces);
  }

  #split(): boolean {
    const { job, stage } = this.#wave;
    const { tile } = this;
    const width = tile.to - tile.from;
    if (width <= 1 && (width <= SMALLEST_SHARE || !stage.isDivisible(partitionsOf(tile)[0]))) return false;
    const pieces = stage.exchange.split(
      tile,
      cutsEvery(tile, width > 1 ? Math.ceil(width / SPLIT_WAYS) : width / SPLIT_WAYS),
    );
    for (const piece of pieces) job.historyOf(piece).attempts = this.#history.attempts;
    this.settle(pieces);
    return true;
  }

  #backOff(round: number, atLeastMs = 0): Promise<void> {
    const { clock } = this.#wave.job.engine;
    const ceiling = Math.min(FIRST_BACKOFF_MS * 2 ** (round - 1), MAX_BACKOFF_MS);
    return clock.sleep(atLeastMs + ceiling * clock.random(), this.#controller.signal);
  }
}
