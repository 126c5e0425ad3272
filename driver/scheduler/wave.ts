import { WorkerError } from "../../core/errors.ts";
import { median } from "../../core/math/median.ts";
import type { Dependencies } from "../../core/protocol/plan.ts";
import { blocksPrefix } from "./engine.ts";
import { type Exchange, partitionsOf, type Tile } from "./exchange.ts";
import type { Job } from "./job.ts";
import { pack } from "./packing.ts";
import { isMet, type Stage } from "./stage.ts";
import { describeTask } from "./task-errors.ts";
import { TileRun } from "./tile-run.ts";

const TICK_MS = 500;
/** A straggler has run this many times as long as is usual for its input, and at least this much longer. */
const STRAGGLER_FACTOR = 2;
const STRAGGLER_MIN_DELAY_MS = 3000;
const MAX_LOSSES = 8;

/**
 * One round of tasks for a stage's missing partitions. It ends when each is done or has found its input missing; the
 * job then recomputes that input, and starts another wave for the rest.
 */
export class Wave {
  readonly job: Job;
  readonly stage: Stage;
  readonly dependencies: Dependencies;
  readonly #generation: number;
  readonly #runs = new Set<TileRun>();
  readonly #damaged = new Set<Exchange>();
  readonly #durations: number[] = [];
  readonly #weights: number[] = [];
  #resultBytes = 0;

  constructor(job: Job, stage: Stage, dependencies: Dependencies) {
    this.job = job;
    this.stage = stage;
    this.dependencies = dependencies;
    this.#generation = stage.exchange.generation;
  }

  /** False once the stage's input has turned out different from what this wave's tasks read. */
  get isCurrent(): boolean {
    return this.stage.exchange.generation === this.#generation;
  }

  async run(partitions: readonly number[]): Promise<void> {
    const { job, stage } = this;
    const { limits, worker } = job.engine;
    const limitsForPacking = { concurrency: limits.concurrency, memoryMb: worker.memoryMb };
    const tiles = stage.exchange.cover(partitions, (untiled) =>
      pack(untiled, (partition) => stage.weigh(partition), limitsForPacking),
    );
    const over = new AbortController();
    const abandon = (): void => {
      for (const run of this.#runs) run.settle();
    };
    job.signal.addEventListener("abort", abandon);
    this.#watch(over.signal).catch((error) => job.cancel(error));
    await Promise.all(tiles.map((tile) => this.#finish(tile, false)));
    over.abort();
    job.signal.removeEventListener("abort", abandon);
    if (!job.signal.aborted) await Promise.all([...this.#damaged].map((exchange) => this.#audit(exchange)));
  }

  isReadyFor(tile: Tile): boolean {
    const needs = this.stage.needs(partitionsOf(tile));
    for (const need of needs) need.stage.exchange.readers.add(this.stage.exchange);
    return this.isCurrent && needs.every(isMet);
  }

  /** Notes a finished tile, and returns how many bytes of results the driver has got from this wave. */
  accepted(tile: Tile, elapsedMs: number): number {
    this.#durations.push(elapsedMs);
    this.#weights.push(this.#weigh(tile));
    if (tile.output?.kind === "records" && this.stage.info.kind === "result") {
      for (const run of tile.output.partitions.flat()) this.#resultBytes += run.length;
    }
    return this.#resultBytes;
  }

  /** A task for `reader` could not read the object. Throws if that keeps happening to the same output. */
  lost(reader: Tile, uri: string): void {
    for (const { stage } of this.stage.needs(partitionsOf(reader))) {
      for (const tile of stage.exchange.lose((candidate) => candidate === uri)) {
        this.#damaged.add(stage.exchange);
        if (++this.job.historyOf(tile).losses <= MAX_LOSSES) continue;
        throw new WorkerError(
          `The output for ${describeTask(stage, tile)} was missing or damaged ${MAX_LOSSES} times after it was ` +
            `computed again, last as ${uri}. Check that nothing deletes or changes objects in scratch.`,
        );
      }
    }
  }

  async #finish(tile: Tile, urgent: boolean): Promise<void> {
    if (this.job.signal.aborted) return;
    const run = new TileRun(this, tile, urgent);
    this.#runs.add(run);
    const rest = await run.settled;
    this.#runs.delete(run);
    // The pieces of a failed task go first, so that a failure that will not pass shows early.
    await Promise.all(rest.map((piece) => this.#finish(piece, true)));
  }

  /** Objects seldom vanish alone, and each that a task had to find would cost another wave. */
  async #audit(exchange: Exchange): Promise<void> {
    const { engine } = this.job;
    const expected = new Set(exchange.tiles.map(({ output }) => output?.kind === "blocks" && output.uri));
    const present = await engine.list(blocksPrefix(engine.scratch, exchange.id));
    exchange.lose((uri) => expected.has(uri) && !present.has(uri));
  }

  async #watch(over: AbortSignal): Promise<void> {
    const { clock, slots } = this.job.engine;
    for (await clock.sleep(TICK_MS, over); !over.aborted; await clock.sleep(TICK_MS, over)) {
      this.job.meter.check();
      slots.admit();
      if (this.stage.allowsBackups && slots.hasSpare && this.#durations.length >= Math.max(this.#runs.size, 1))
        this.#raceStragglers();
    }
  }

  #raceStragglers(): void {
    const { clock, slots } = this.job.engine;
    const usualMs = median(this.#durations);
    const usualWeight = median(this.#weights);
    for (const run of this.#runs) {
      const elapsedMs = clock.now() - (run.runningSince ?? Infinity);
      if (!slots.hasSpare || elapsedMs < usualMs + STRAGGLER_MIN_DELAY_MS) continue;
      // A task with more input is slow for a reason that its twin would share.
      if (elapsedMs > STRAGGLER_FACTOR * usualMs * Math.max(1, this.#weigh(run.tile) / usualWeight)) run.race();
    }
  }

  #weigh(tile: Tile): number {
    const bytes = partitionsOf(tile).reduce((sum, partition) => sum + this.stage.weigh(partition), 1);
    return bytes * Math.min(1, tile.to - tile.from);
  }
}
