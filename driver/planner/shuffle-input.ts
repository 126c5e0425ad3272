import { packBytes, SMALL_STAGE_TASKS } from "../scheduler/packing.ts";
import type { Need, Stage } from "../scheduler/stage.ts";
import type { PlanEnvironment } from "./environment.ts";
import type { Node, Operator } from "./lineage.ts";
import { type MergeLevel, MergeStage, planMergeLevel } from "./merge-stage.ts";
import { blocksOf, type StoredBlock, type StoredInput } from "./stored-input.ts";

/** A read's price buys the time to take this many bytes through a merge task. */
const BYTES_WORTH_A_READ = 512 * 1024;
/** S3 serves 5,500 reads a second, so each also holds up every reader for the time that this many bytes would take. */
const BYTES_WORTH_A_TURN = 7 * 1024;
/** With fewer readers, two levels make about as many reads as one. */
const MIN_READERS_TO_MERGE = 16;

/** A shuffle's blocks: read from the map outputs, or through a merge level once their sizes show that it pays. */
export class ShuffleInput implements StoredInput {
  readonly #node: Node;
  readonly #shuffle: Extract<Operator, { kind: "shuffle" }>;
  readonly #maps: Stage;
  readonly #environment: PlanEnvironment;
  #mergeStage: MergeStage | undefined;
  #sizes: Float64Array | undefined;

  constructor(node: Node, shuffle: Extract<Operator, { kind: "shuffle" }>, maps: Stage, environment: PlanEnvironment) {
    this.#node = node;
    this.#shuffle = shuffle;
    this.#maps = maps;
    this.#environment = environment;
  }

  needs(partitions: number[]): Need[] {
    if (this.#maps.exchange.has()) this.#shuffle.merge ??= this.#mergeLevelFor(partitions);
    const merge = this.#merge;
    return [merge ? { stage: merge, partitions: merge.partitionsFor(partitions) } : { stage: this.#maps }];
  }

  blocks(partition: number): StoredBlock[] {
    return this.#merge?.blocksFor(partition) ?? this.#maps.exchange.tiles.flatMap((tile) => blocksOf(tile, partition));
  }

  weigh(partition: number): number {
    if (!this.#sizes) {
      const sizes = new Float64Array(this.#reducers);
      for (const { output } of this.#maps.exchange.tiles) {
        if (output?.kind !== "blocks") continue;
        for (let reducer = 0; reducer < sizes.length; reducer++)
          sizes[reducer] += output.offsets[reducer + 1] - output.offsets[reducer];
      }
      this.#sizes = sizes;
    }
    return this.#sizes[partition];
  }

  get #reducers(): number {
    return this.#node.partitions ?? 0;
  }

  get #merge(): MergeStage | undefined {
    const level = this.#shuffle.merge;
    if (level) this.#mergeStage ??= new MergeStage(level, this.#maps, this.#reducers, this.#node.origin);
    return this.#mergeStage;
  }

  /** A merge level, if reading these partitions is cheaper with one. */
  #mergeLevelFor(partitions: readonly number[]): MergeLevel | undefined {
    const { memoryMb, concurrency, mergeAboveReads, newExchange } = this.#environment;
    const maps = this.#maps.exchange;
    if (partitions.length < MIN_READERS_TO_MERGE || maps.tiles.length * partitions.length <= mergeAboveReads)
      return undefined;
    const bytes = partitions.reduce((sum, partition) => sum + this.weigh(partition), 0);
    const readers = Math.min(partitions.length, Math.max(SMALL_STAGE_TASKS, bytes / packBytes(memoryMb)));
    const reads = maps.tiles.length * readers;
    const pays =
      reads > mergeAboveReads &&
      bytes / reads < BYTES_WORTH_A_READ + BYTES_WORTH_A_TURN * Math.min(readers, concurrency);
    return pays ? planMergeLevel(maps, this.#reducers, readers, newExchange) : undefined;
  }
}
