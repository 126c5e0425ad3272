import type { Origin } from "../../core/protocol/plan.ts";
import type { OperationInfo, StageInfo } from "../scheduler/events.ts";
import type { Stage } from "../scheduler/stage.ts";
import { ComputeStage, type Destination, type Numbering } from "./compute-stage.ts";
import { plainDestination, shuffleDestination } from "./destinations.ts";
import type { PlanEnvironment } from "./environment.ts";
import { lineageOf, type Node, surveyOf } from "./lineage.ts";
import { isShuffle } from "./partitioning.ts";
import { compilePipeline, type Piece } from "./pipeline.ts";
import { recordsOf } from "./results.ts";
import { ShuffleInput } from "./shuffle-input.ts";
import { cacheInput, type StoredInput } from "./stored-input.ts";

/** The stages that compute a node and send its records to the driver. */
export interface Plan {
  /** Parents first, and `result` last. */
  stages: Stage[];
  result: Stage;
  /** The nodes that are to be checkpointed, with the stages that store them. */
  checkpoints: Map<Node, Stage>;
}

/** The user's calls behind these nodes. The hidden steps of one call share its origin, and show once. */
function operationsOf(nodes: readonly Node[], last: Origin): OperationInfo[] {
  const labels = new Map<Origin, string | undefined>();
  for (const { origin, label } of [...nodes].sort((a, b) => a.id - b.id))
    labels.set(origin, label ?? labels.get(origin));
  labels.set(last, labels.get(last));
  return [...labels].map(([origin, label]) => (label === undefined ? origin : { ...origin, label }));
}

/** Cuts a lineage into stages: one for each shuffle, cache and survey, and one for the result. */
class Planner {
  readonly stages: Stage[] = [];
  readonly checkpoints = new Map<Node, Stage>();
  readonly #environment: PlanEnvironment;
  readonly #shuffles = new Map<Node, { stage: Stage; input: StoredInput }>();
  readonly #caches = new Map<Node, { stage: Stage; input: StoredInput }>();
  readonly #surveys = new Map<Node | undefined, Stage>();

  constructor(environment: PlanEnvironment) {
    this.#environment = environment;
  }

  /** Called for each node after all that it depends on. */
  visit(node: Node): void {
    const environment = this.#environment;
    const { operator, persistence, origin } = node;
    if (operator.kind === "shuffle" && isShuffle(node)) {
      const [parent] = node.parents;
      node.exchange ??= environment.newExchange(parent.partitions ?? 0);
      const survey = this.#surveys.get(surveyOf(node));
      const destination = shuffleDestination(node, operator, node.exchange, survey, environment.classes);
      const stage = this.add("shuffle", parent, origin, destination);
      this.#shuffles.set(node, { stage, input: new ShuffleInput(node, operator, stage, environment) });
    }
    if (node.isSurvey) {
      node.exchange ??= environment.newExchange(node.partitions ?? 0);
      this.#surveys.set(
        node,
        this.add("survey", node, origin, plainDestination(node.exchange, { kind: "driver", origin })),
      );
    }
    if (persistence) {
      persistence.exchange ??= environment.newExchange(node.partitions ?? 0);
      const destination = plainDestination(persistence.exchange, {
        kind: "cache",
        inMemory: persistence.inMemory,
        origin,
      });
      const stage = this.add("cache", node, origin, destination);
      this.#caches.set(node, { stage, input: cacheInput(stage) });
      if (persistence.checkpoint && operator.kind !== "checkpointed") this.checkpoints.set(node, stage);
    }
  }

  add(kind: StageInfo["kind"], root: Node, last: Origin, destination: Destination): Stage {
    const pipeline = compilePipeline(root, kind === "cache");
    const parents = new Set(destination.needs().map((need) => need.stage.info.id));
    const stored = new Map<Piece, StoredInput>();
    const numberings = new Map<Piece, Numbering>();
    for (const piece of pipeline.pieces) {
      const source = (piece.nodes.length === 0 ? this.#caches : this.#shuffles).get(piece.node);
      const survey =
        piece.nodes[0]?.operator.kind === "record" ? this.#surveys.get(surveyOf(piece.nodes[0])) : undefined;
      if (source) stored.set(piece, source.input);
      if (survey) numberings.set(piece, this.#numbering(survey));
      for (const parent of [source?.stage, survey]) if (parent) parents.add(parent.info.id);
    }
    const operations = operationsOf(
      pipeline.pieces.flatMap(({ node, nodes }) => [node, ...nodes]),
      last,
    );
    const { id, partitions } = destination.exchange;
    const info: StageInfo = { id, kind, operations, parents: [...parents].sort((a, b) => a - b), partitions };
    const stage = new ComputeStage({ info, pipeline, destination, stored, numberings });
    this.stages.push(stage);
    return stage;
  }

  #numbering(survey: Stage): Numbering {
    const { exchange } = survey;
    let known = { generation: -1, firsts: [0] };
    const firstNumber = (partition: number): number => {
      if (known.generation !== exchange.generation) known = { generation: exchange.generation, firsts: [0] };
      for (let before = known.firsts.length - 1; before < partition; before++) {
        const counts = recordsOf(exchange, before, this.#environment.classes) as number[];
        known.firsts.push(counts.reduce((sum, count) => sum + count, known.firsts[before]));
      }
      return known.firsts[partition];
    };
    return { survey, firstNumber };
  }
}

/** `root`'s lineage must be resolved. A survey node's plan has the survey itself as its result. */
export function planJob(root: Node, action: Origin, environment: PlanEnvironment): Plan {
  const planner = new Planner(environment);
  for (const node of lineageOf(root)) planner.visit(node);
  if (!root.isSurvey) {
    const exchange = environment.newExchange(root.partitions ?? 0);
    planner.add("result", root, action, plainDestination(exchange, { kind: "driver", origin: action }));
  }
  const { stages, checkpoints } = planner;
  return { stages, result: stages[stages.length - 1], checkpoints };
}
