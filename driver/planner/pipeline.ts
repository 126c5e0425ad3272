/** Compiles the nodes of one stage into steps, fusing runs of record operations. */
import type { RecordsStep, Step } from "../../core/protocol/plan.ts";
import type { Node } from "./lineage.ts";
import { isShuffle } from "./partitioning.ts";

/** One step and what feeds it. A union, or a needless shuffle, has no step: its partitions are its inputs'. */
export interface Piece {
  /** The last node that it computes. */
  node: Node;
  /** All the nodes that it computes; none if it reads a cache. */
  nodes: Node[];
  step: number | undefined;
  inputs: Piece[];
}

export interface Pipeline {
  root: Piece;
  pieces: Piece[];
  steps: Step[];
}

/** Far longer loops are too large for V8 to optimize. */
const MAX_FUSED = 32;
/** Keys sampled for each range, which makes the ranges even to within about a tenth. */
const SAMPLES_PER_RANGE = 400;
const MAX_SAMPLES = 400_000;

function isNumbering({ operator }: Node): boolean {
  return operator.kind === "record" && operator.operation.kind === "number";
}

/** The run of record operations that ends at `last`. A numbering starts a run, as a step has one counter. */
function fusedRun(last: Node): Node[] {
  const run = [last];
  for (let parent = last.parents[0]; run.length < MAX_FUSED && !isNumbering(run[0]); parent = parent.parents[0]) {
    if (parent.operator.kind !== "record" || parent.persistence) break;
    run.unshift(parent);
  }
  return run;
}

function recordsStep(run: readonly Node[]): RecordsStep {
  const operations = run.flatMap(({ operator, origin }) =>
    operator.kind === "record" ? [{ ...operator.operation, origin }] : [],
  );
  return { kind: "records", operations };
}

function stepOf(node: Node, run: readonly Node[]): Step | undefined {
  const { operator, origin } = node;
  switch (operator.kind) {
    case "items":
    case "cartesian":
      return { kind: operator.kind, origin };
    case "range":
      return { kind: "range", start: operator.start, step: operator.step, origin };
    case "files":
      return operator.plan && { kind: "files", reader: operator.plan.reader, origin };
    case "record":
      return { ...recordsStep(run), origin };
    case "transform":
      return { ...operator.transform, origin };
    case "sampleKeys": {
      const total = Math.min(SAMPLES_PER_RANGE * (operator.partitioning.count() ?? 1), MAX_SAMPLES);
      return {
        kind: "summary",
        summary: { kind: "sampleKeys", size: Math.ceil(total / (node.partitions || 1)) },
        origin,
      };
    }
    case "shuffle":
      if (isShuffle(node)) return { kind: "shuffled", origin };
      return operator.combiner
        ? { kind: "aggregate", combiner: operator.combiner, combined: false, origin }
        : undefined;
    case "coalesce":
      return { kind: "concat", origin };
    default:
      return undefined;
  }
}

/** `computesRoot`: the stage fills the root's own cache, and so must not read it. */
export function compilePipeline(root: Node, computesRoot: boolean): Pipeline {
  const steps: Step[] = [];
  const pieces = new Map<Node, Piece>();
  const pieceFor = (node: Node): Piece => {
    const piece = pieces.get(node) ?? { node, nodes: [], step: undefined, inputs: [] };
    pieces.set(node, piece);
    return piece;
  };
  const rootPiece = pieceFor(root);
  for (const [node, piece] of pieces) {
    if (node.persistence && !(computesRoot && node === root)) {
      piece.step = steps.push({ kind: "cached", inMemory: node.persistence.inMemory, origin: node.origin }) - 1;
      continue;
    }
    piece.nodes = node.operator.kind === "record" ? fusedRun(node) : [node];
    piece.inputs = isShuffle(node) ? [] : piece.nodes[0].parents.map(pieceFor);
    const step = stepOf(node, piece.nodes);
    piece.step = step && steps.push(step) - 1;
  }
  return { root: rootPiece, pieces: [...pieces.values()], steps };
}

/** One partition of one piece. `inputs` are indexes into the list that holds it. */
export interface Branch {
  piece: Piece;
  step: number;
  partition: number;
  inputs: number[];
}

/** The start of the `index`th of `parts` even parts of `length` things, as Spark cuts them. */
export function sliceStart(index: number, parts: number, length: number): number {
  return index * Math.floor(length / parts) + Math.floor((index * (length % parts)) / parts);
}

function inputsOf({ node, inputs, nodes }: Piece, partition: number): [Piece, number][] {
  const counts = inputs.map((input) => input.node.partitions ?? 0);
  if (nodes.length > 0 && node.operator.kind === "cartesian") {
    return [
      [inputs[0], Math.floor(partition / counts[1])],
      [inputs[1], partition % counts[1]],
    ];
  }
  if (nodes.length > 0 && node.operator.kind === "coalesce") {
    const [from, to] = [partition, partition + 1].map((index) => sliceStart(index, node.partitions ?? 1, counts[0]));
    return Array.from({ length: to - from }, (_, index) => [inputs[0], from + index]);
  }
  return inputs.map((input) => [input, partition]);
}

/** What one partition of the stage is computed from, root first. */
export function branchesOf({ root }: Pipeline, partition: number): Branch[] {
  const branches: Branch[] = [];
  const add = ([start, number]: [Piece, number]): number => {
    let [piece, index] = [start, number];
    while (piece.step === undefined) {
      let side = 0;
      for (; index >= (piece.inputs[side].node.partitions ?? 0); side++)
        index -= piece.inputs[side].node.partitions ?? 0;
      piece = piece.inputs[side];
    }
    return branches.push({ piece, step: piece.step, partition: index, inputs: [] }) - 1;
  };
  add([root, partition]);
  for (const branch of branches) branch.inputs = inputsOf(branch.piece, branch.partition).map(add);
  return branches;
}
