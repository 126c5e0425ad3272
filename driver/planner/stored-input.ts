import type { Block } from "../../core/protocol/task.ts";
import type { Tile } from "../scheduler/exchange.ts";
import type { Need, Stage } from "../scheduler/stage.ts";

export interface StoredBlock {
  uri: string;
  start: number;
  end: number;
}

/** Another stage's blocks, as the stage that reads them sees them. */
export interface StoredInput {
  needs(partitions: number[]): Need[];
  /** The blocks that are not empty, in the order in which they are read. */
  blocks(partition: number): StoredBlock[];
  weigh(partition: number): number;
}

/** Numbers the objects that a task reads, so that it carries each URI once. */
export class ObjectList {
  readonly #numbers = new Map<string, number>();

  get uris(): string[] {
    return [...this.#numbers.keys()];
  }

  block({ uri, start, end }: StoredBlock): Block {
    if (!this.#numbers.has(uri)) this.#numbers.set(uri, this.#numbers.size);
    return [this.#numbers.get(uri) as number, start, end];
  }
}

/** Blocks `first` up to `last` of a tile's output, as one range, unless that is empty. */
export function blocksOf({ output }: Tile, first: number, last = first + 1): StoredBlock[] {
  if (output?.kind !== "blocks" || output.offsets[first] === output.offsets[last]) return [];
  return [{ uri: output.uri, start: output.offsets[first], end: output.offsets[last] }];
}

export function bytesOf(blocks: readonly StoredBlock[]): number {
  return blocks.reduce((sum, { start, end }) => sum + end - start, 0);
}

export function cacheInput(stage: Stage): StoredInput {
  const blocks = (partition: number): StoredBlock[] =>
    stage.exchange
      .within({ from: partition, to: partition + 1 })
      .flatMap((tile) => blocksOf(tile, partition - Math.floor(tile.from)));
  return { needs: (partitions) => [{ stage, partitions }], blocks, weigh: (partition) => bytesOf(blocks(partition)) };
}
