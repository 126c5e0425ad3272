import type { SideEffects, TaskOutput } from "../../core/protocol/task.ts";

/** The partitions `from` up to `to`. With fractions, a share of one partition. */
export interface Span {
  from: number;
  to: number;
}

/** What one task computes. At most one attempt's output and side effects are ever held for it. */
export interface Tile extends Span {
  output?: TaskOutput;
  /** The checksum of an output that was lost after others may have read it. */
  lostChecksum?: string;
  /** Held back until a job succeeds, since the output may yet be redone. */
  effects?: SideEffects;
  /** Whether effects of this span have been applied, so that a recomputation must not count again. */
  counted?: boolean;
}

export function partitionsOf({ from, to }: Span): number[] {
  return Array.from({ length: Math.ceil(to) - Math.floor(from) }, (_, index) => Math.floor(from) + index);
}

/**
 * What a stage has computed so far: a shuffle's map outputs, a cache, or an action's results. It outlives a job, which
 * is how later jobs reuse it. Its tiles never overlap, and are only ever cut finer.
 */
export class Exchange {
  readonly id: number;
  readonly partitions: number;
  /** The exchanges that were computed from this one. */
  readonly readers = new Set<Exchange>();
  /** Rises whenever all outputs are thrown away. An attempt from an earlier generation is refused. */
  generation = 0;
  /** A checkpoint stands whatever becomes of what it was computed from. */
  sealed = false;
  /** Pending while a job computes it; others wait their turn. */
  busy: Promise<void> | undefined;
  #tiles: Tile[] = [];
  #doneWidth = 0;

  constructor(id: number, partitions: number) {
    this.id = id;
    this.partitions = partitions;
  }

  get tiles(): readonly Tile[] {
    return this.#tiles;
  }

  /** Whether these partitions, or all, have their output. */
  has(partitions?: readonly number[]): boolean {
    if (this.#doneWidth === this.partitions) return true;
    return partitions?.every((partition) => this.#hasOne(partition)) ?? false;
  }

  missing(partitions: readonly number[] = partitionsOf({ from: 0, to: this.partitions })): number[] {
    return partitions.filter((partition) => !this.#hasOne(partition));
  }

  /** What must be computed for these partitions, or all: those that are missing, and those that share their tiles. */
  toCompute(partitions?: readonly number[]): number[] {
    const missing = this.missing(partitions);
    const tiles = new Set(missing.flatMap((partition) => this.within({ from: partition, to: partition + 1 })));
    return [...new Set([...missing, ...[...tiles].flatMap(partitionsOf)])].sort((a, b) => a - b);
  }

  /** The tiles that overlap a span, in order. */
  within({ from, to }: Span): Tile[] {
    const tiles: Tile[] = [];
    for (let at = this.#firstEndingAfter(from); this.#tiles[at]?.from < to; at++) tiles.push(this.#tiles[at]);
    return tiles;
  }

  /** The tiles without output for these partitions. `cut` makes the spans for partitions that have no tile yet. */
  cover(partitions: readonly number[], cut: (untiled: number[]) => Span[]): Tile[] {
    const tilesOf = (partition: number): Tile[] => this.within({ from: partition, to: partition + 1 });
    const added = cut(partitions.filter((partition) => tilesOf(partition).length === 0));
    this.#tiles = [...this.#tiles, ...added].sort((a, b) => a.from - b.from);
    return [...new Set(partitions.flatMap(tilesOf))].filter((tile) => !tile.output);
  }

  /** Replaces a tile that has no output by the tiles between its ends and `cuts`. */
  split(tile: Tile, cuts: readonly number[]): Tile[] {
    // The pieces cannot be compared with the lost whole.
    if (tile.lostChecksum !== undefined) this.#invalidateReaders();
    const edges = [...new Set([tile.from, ...cuts, tile.to])];
    const pieces = edges.slice(1).map((to, index): Tile => ({ from: edges[index], to, counted: tile.counted }));
    const at = this.#firstEndingAfter(tile.from);
    this.#tiles = this.#tiles.slice(0, at).concat(pieces, this.#tiles.slice(at + 1));
    return pieces;
  }

  /** If the output differs from a lost one, whatever read the lost one is thrown away too. */
  accept(tile: Tile, output: TaskOutput, effects: SideEffects): void {
    const differs =
      output.kind === "blocks" && tile.lostChecksum !== undefined && tile.lostChecksum !== output.checksum;
    if (differs) this.#invalidateReaders();
    tile.output = output;
    tile.lostChecksum = undefined;
    tile.effects = tile.counted ? undefined : effects;
    this.#doneWidth += tile.to - tile.from;
  }

  /** Forgets the outputs whose objects are gone, and returns their tiles. */
  lose(isGone: (uri: string) => boolean): Tile[] {
    return this.#tiles.filter((tile) => {
      const { output } = tile;
      if (output?.kind !== "blocks" || output.offsets.at(-1) === 0 || !isGone(output.uri)) return false;
      tile.lostChecksum = output.checksum;
      tile.output = undefined;
      this.#doneWidth -= tile.to - tile.from;
      return true;
    });
  }

  /** The side effects that have not been applied yet, in partition order. The caller applies them. */
  takeEffects(): SideEffects[] {
    return this.#tiles.flatMap((tile) => {
      const { effects } = tile;
      if (!effects) return [];
      tile.effects = undefined;
      tile.counted = true;
      return [effects];
    });
  }

  #invalidateReaders(): void {
    const stale = new Set(this.readers);
    for (const exchange of stale) {
      if (exchange.sealed) continue;
      exchange.generation++;
      exchange.#doneWidth = 0;
      for (const tile of exchange.#tiles) tile.output = tile.lostChecksum = tile.effects = undefined;
      for (const reader of exchange.readers) stale.add(reader);
    }
  }

  #hasOne(partition: number): boolean {
    const tiles = this.within({ from: partition, to: partition + 1 });
    return tiles.length > 0 && tiles.every((tile) => tile.output);
  }

  #firstEndingAfter(position: number): number {
    let low = 0;
    for (let high = this.#tiles.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.#tiles[middle].to > position) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
