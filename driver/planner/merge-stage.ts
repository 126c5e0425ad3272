import type { Origin } from "../../core/protocol/plan.ts";
import type { TaskBody } from "../../core/protocol/task.ts";
import type { InputPlan } from "../files/contract.ts";
import type { StageInfo } from "../scheduler/events.ts";
import { type Exchange, partitionsOf, type Span, type Tile } from "../scheduler/exchange.ts";
import type { Need, Stage } from "../scheduler/stage.ts";
import { blocksOf, bytesOf, ObjectList, type StoredBlock } from "./stored-input.ts";

/**
 * A level between the two sides of a wide shuffle. Map outputs are cut into groups and reducers into bands. Each merge
 * task reads one band from one group and writes it by reducer, so that a reducer reads one block per group.
 */
export interface MergeLevel {
  exchange: Exchange;
  groups: Span[];
  bandWidth: number;
}

/** `readers` tasks will read the reducers. There are about as many merge tasks, cut so that both levels read equally often. */
export function planMergeLevel(
  maps: Exchange,
  reducers: number,
  readers: number,
  newExchange: (partitions: number) => Exchange,
): MergeLevel {
  const { tiles } = maps;
  const groupSize = Math.ceil(Math.sqrt(tiles.length));
  const groups = Array.from({ length: Math.ceil(tiles.length / groupSize) }, (_, group) => ({
    from: tiles[group * groupSize].from,
    to: tiles[Math.min((group + 1) * groupSize, tiles.length) - 1].to,
  }));
  const bandWidth = Math.ceil(reducers / Math.max(1, Math.floor(readers / groups.length)));
  const bands = Math.ceil(reducers / bandWidth);
  const exchange = newExchange(bands * groups.length);
  // One partition each, since a merge task's output has a block for each reducer of its band.
  exchange.cover(exchange.missing(), (all) => all.map((partition) => ({ from: partition, to: partition + 1 })));
  return { exchange, groups, bandWidth };
}

export class MergeStage implements Stage {
  readonly info: StageInfo;
  readonly exchange: Exchange;
  readonly packets = [];
  readonly allowsBackups = true;
  readonly #level: MergeLevel;
  readonly #maps: Stage;
  readonly #reducers: number;
  readonly #origin: Origin;

  constructor(level: MergeLevel, maps: Stage, reducers: number, origin: Origin) {
    const { exchange } = level;
    this.exchange = exchange;
    this.#level = level;
    this.#maps = maps;
    this.#reducers = reducers;
    this.#origin = origin;
    this.info = {
      id: exchange.id,
      kind: "merge",
      operations: [origin],
      parents: [maps.info.id],
      partitions: exchange.partitions,
    };
  }

  /** The merge partitions that hold these reducers' blocks. */
  partitionsFor(reducers: readonly number[]): number[] {
    const bands = new Set(reducers.map((reducer) => Math.floor(reducer / this.#level.bandWidth)));
    return [...bands].flatMap((band) => partitionsOf(this.#spanOfBand(band)));
  }

  blocksFor(reducer: number): StoredBlock[] {
    const { bandWidth } = this.#level;
    return this.exchange
      .within(this.#spanOfBand(Math.floor(reducer / bandWidth)))
      .flatMap((tile) => blocksOf(tile, reducer % bandWidth));
  }

  needs(partitions: readonly number[]): Need[] {
    const { groups } = this.#level;
    const read = new Set(partitions.map((partition) => groups[partition % groups.length]));
    return [{ stage: this.#maps, partitions: [...new Set([...read].flatMap(partitionsOf))].sort((a, b) => a - b) }];
  }

  fileReads(): Map<InputPlan, number[]> {
    return new Map();
  }

  weigh(partition: number): number {
    const { tiles, first, last } = this.#reads(partition);
    return bytesOf(tiles.flatMap((tile) => blocksOf(tile, first, last)));
  }

  isDivisible(): boolean {
    return false;
  }

  body({ from: partition }: Span): Omit<TaskBody, "dependencies"> {
    const { tiles, first, last } = this.#reads(partition);
    const objects = new ObjectList();
    const filled = tiles.filter((tile) => blocksOf(tile, first, last).length > 0);
    const blocks = filled.flatMap((tile) => blocksOf(tile, first, last)).map((block) => objects.block(block));
    const cuts = filled.map(({ output }) =>
      output?.kind === "blocks" ? [...output.offsets.subarray(first + 1, last + 1)] : [],
    );
    return {
      steps: [],
      sink: { kind: "merge", reducers: last - first, origin: this.#origin },
      work: [[{ step: 0, partition, inputs: [], blocks, cuts }]],
      firstPartition: partition,
      share: { from: 0, to: 1 },
      objects: objects.uris,
    };
  }

  #spanOfBand(band: number): Span {
    const { length } = this.#level.groups;
    return { from: band * length, to: (band + 1) * length };
  }

  #reads(partition: number): { tiles: Tile[]; first: number; last: number } {
    const { groups, bandWidth } = this.#level;
    const first = Math.floor(partition / groups.length) * bandWidth;
    return {
      tiles: this.#maps.exchange.within(groups[partition % groups.length]),
      first,
      last: Math.min(first + bandWidth, this.#reducers),
    };
  }
}
