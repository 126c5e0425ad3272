import type { Packet } from "../../core/closures/packet.ts";
import { WorkerError } from "../../core/errors.ts";
import type { Sink } from "../../core/protocol/plan.ts";
import type { TaskBody, Work, WorkData } from "../../core/protocol/task.ts";
import type { InputPlan } from "../files/contract.ts";
import type { StageInfo } from "../scheduler/events.ts";
import { type Exchange, partitionsOf, type Span } from "../scheduler/exchange.ts";
import type { Need, Stage } from "../scheduler/stage.ts";
import { describeCall } from "../scheduler/task-errors.ts";
import { filesOf, isDivisible } from "./divisibility.ts";
import { type Branch, branchesOf, type Piece, type Pipeline, sliceStart } from "./pipeline.ts";
import { ObjectList, type StoredInput } from "./stored-input.ts";

/** Below this, reading a whole partition for a sample costs little more than skimming it. */
const MIN_BYTES_TO_SKIM = 8 * 2 ** 20;
/** Input that is sorted already can be cut only at windows. */
const WINDOWS_PER_RANGE = 8;

/** Numbers a partition's records from the sizes of the partitions before it. */
export interface Numbering {
  survey: Stage;
  firstNumber(partition: number): number;
}

/** Where a stage's records go. */
export interface Destination {
  exchange: Exchange;
  packets: readonly Packet[];
  /** Whether it gives the same result when a partition comes in shares. */
  takesShares: boolean;
  needs(): Need[];
  sink(): Sink;
}

export interface StageParts {
  info: StageInfo;
  pipeline: Pipeline;
  destination: Destination;
  stored: ReadonlyMap<Piece, StoredInput>;
  numberings: ReadonlyMap<Piece, Numbering>;
}

function ascending(partitions: Iterable<number>): number[] {
  return [...partitions].sort((a, b) => a - b);
}

/** A stage that runs the user's operations. */
export class ComputeStage implements Stage {
  readonly info: StageInfo;
  readonly exchange: Exchange;
  readonly packets: readonly Packet[];
  readonly allowsBackups: boolean;
  readonly #parts: StageParts;

  constructor(parts: StageParts) {
    const { info, pipeline, destination } = parts;
    this.#parts = parts;
    this.info = info;
    this.exchange = destination.exchange;
    this.packets = [
      ...pipeline.pieces.flatMap(({ nodes }) => nodes.flatMap((node) => node.packets)),
      ...destination.packets,
    ];
    this.allowsBackups = !pipeline.steps.some(
      (step) => step.kind === "summary" && step.summary.kind.startsWith("foreach"),
    );
  }

  needs(partitions: readonly number[]): Need[] {
    const { pipeline, destination, stored, numberings } = this.#parts;
    if (this.exchange.sealed) {
      throw new WorkerError(
        `The checkpoint of ${describeCall(pipeline.root.node.origin)} is missing or damaged, and the lineage behind it ` +
          "was cut. Check that nothing deletes objects in scratch, and build the RDD again.",
      );
    }
    const needs = destination.needs();
    for (const [piece, read] of this.#reads(partitions)) {
      needs.push(...(stored.get(piece)?.needs(ascending(read)) ?? []));
      const numbering = numberings.get(piece);
      if (numbering) needs.push({ stage: numbering.survey });
    }
    return needs;
  }

  fileReads(partitions: readonly number[]): Map<InputPlan, number[]> {
    const reads = new Map<InputPlan, number[]>();
    for (const [{ nodes }, read] of this.#reads(partitions)) {
      const operator = nodes[0]?.operator;
      if (operator?.kind === "files" && operator.plan) reads.set(operator.plan, ascending(read));
    }
    return reads;
  }

  weigh(partition: number): number {
    return branchesOf(this.#parts.pipeline, partition).reduce((sum, branch) => {
      const { items = [], positions = [0, 0], files } = this.#sourceData(branch);
      const itemBytes = items.reduce((bytes, run) => bytes + run.length, 0);
      const storedBytes = this.#parts.stored.get(branch.piece)?.weigh(branch.partition) ?? 0;
      return sum + itemBytes + 8 * (positions[1] - positions[0]) + (files?.bytes ?? 0) + storedBytes;
    }, 0);
  }

  isDivisible(partition: number): boolean {
    const { pipeline, destination } = this.#parts;
    return destination.takesShares && isDivisible(pipeline.steps, branchesOf(pipeline, partition));
  }

  body(span: Span): Omit<TaskBody, "dependencies"> {
    const { pipeline, destination } = this.#parts;
    const objects = new ObjectList();
    const firstPartition = Math.floor(span.from);
    const work = partitionsOf(span).map((partition) => this.#work(partition, objects));
    const share = { from: span.from - firstPartition, to: Math.min(1, span.to - firstPartition) };
    return { steps: pipeline.steps, sink: destination.sink(), work, firstPartition, share, objects: objects.uris };
  }

  #work(partition: number, objects: ObjectList): Work[] {
    const { pipeline, stored, numberings } = this.#parts;
    const branches = branchesOf(pipeline, partition);
    return branches.map((branch) => {
      const { piece, step, inputs } = branch;
      const work: Work = { step, partition: branch.partition, inputs, ...this.#sourceData(branch) };
      const blocks = stored.get(piece)?.blocks(branch.partition);
      if (blocks) work.blocks = blocks.map((block) => objects.block(block));
      const operator = piece.nodes[0]?.operator;
      if (operator?.kind === "record" && operator.operation.kind === "number") {
        const numbering = numberings.get(piece);
        work.counter = numbering
          ? [numbering.firstNumber(branch.partition), 1]
          : [branch.partition, piece.node.partitions ?? 1];
      }
      if (operator?.kind === "sampleKeys") {
        const isLarge = (filesOf(branches[branches.length - 1])?.bytes ?? 0) >= MIN_BYTES_TO_SKIM;
        const rangesPerPartition = Math.min(Math.ceil((operator.partitioning.count() ?? 1) / this.info.partitions), 64);
        if (isLarge && isDivisible(pipeline.steps, branches, 1)) work.windows = WINDOWS_PER_RANGE * rangesPerPartition;
      }
      return work;
    });
  }

  #sourceData(branch: Branch): WorkData {
    const { partition } = branch;
    const operator = branch.piece.nodes[0]?.operator;
    if (operator?.kind === "items") return { items: operator.slices[partition] };
    if (operator?.kind === "files") return { files: filesOf(branch) };
    if (operator?.kind !== "range") return {};
    const startOf = (index: number): number => sliceStart(index, operator.slices, operator.length);
    return { positions: [startOf(partition), startOf(partition + 1)] };
  }

  #reads(partitions: readonly number[]): Map<Piece, Set<number>> {
    const reads = new Map<Piece, Set<number>>();
    for (const { piece, partition } of partitions.flatMap((each) => branchesOf(this.#parts.pipeline, each))) {
      reads.set(piece, (reads.get(piece) ?? new Set<number>()).add(partition));
    }
    return reads;
  }
}
