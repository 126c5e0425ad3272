import { DRIVER_ONLY } from "../../core/closures/handle.ts";
import { UsageError } from "../../core/errors.ts";
import { HashPartitioner } from "../../core/hash-partitioner.ts";
import { rangePartition } from "../../core/partitioning.ts";
import type { Node } from "../planner/lineage.ts";
import type { Partitioner, Partitioning } from "../planner/partitioning.ts";
import { Call, PARTITION_COUNT } from "./call.ts";
import type { RDD } from "./rdd.ts";

/** A number of hash partitions, or a partitioner. */
export type Partitions<K = unknown> = number | Partitioner<K>;

type RangePartitioning = Extract<Partitioning, { kind: "range" }>;

const partitionings = new WeakMap<object, Partitioning>();

function knownCount(partitioner: object): number {
  const count = partitionings.get(partitioner)?.count();
  if (count !== undefined) return count;
  throw new UsageError(
    "The number of partitions depends on files that are not listed yet. Await rdd.getNumPartitions() first.",
  );
}

/**
 * Cuts keys into ranges with about as many records each, by a sample of `rdd` that the first job to need it takes.
 * @example pairs.partitionBy(new RangePartitioner(8, pairs))
 */
export class RangePartitioner implements Partitioner {
  /** @internal */
  readonly [DRIVER_ONLY] = "Pass it to a wide operation.";

  constructor(numPartitions: number, rdd: RDD<readonly [unknown, unknown]>, ascending = true) {
    if (!rdd?.session)
      throw new UsageError("new RangePartitioner(numPartitions, rdd) needs the pair RDD whose keys it is to sample.");
    const call = new Call(rdd.session, "RangePartitioner");
    call.check("numPartitions", numPartitions, PARTITION_COUNT);
    if (new.target !== RangePartitioner)
      call.refuse("it cannot be extended. Write { numPartitions, getPartition } instead.");
    rangePartitioning(call, rdd.node, () => numPartitions, ascending, this);
  }

  get numPartitions(): number {
    return knownCount(this);
  }

  /** Throws until a job has taken the sample. */
  getPartition(key: unknown): number {
    const { bounds, ascending } = partitionings.get(this) as RangePartitioning;
    if (bounds) return rangePartition(key, bounds, ascending);
    throw new UsageError("A RangePartitioner knows its ranges only after an action that uses it.");
  }
}

/** While the count is not known, the partitioner that users see asks for it anew each time. */
export function hashPartitioning(count: () => number | undefined): Partitioning {
  const partitioner: HashPartitioner = new HashPartitioner(count() ?? 1);
  if (count() === undefined) {
    Object.defineProperties(partitioner, {
      numPartitions: { get: () => knownCount(partitioner) },
      [DRIVER_ONLY]: { value: "Its size depends on files. Use new HashPartitioner(await rdd.getNumPartitions())." },
    });
  }
  const partitioning: Partitioning = { kind: "hash", partitioner, count };
  partitionings.set(partitioner, partitioning);
  return partitioning;
}

export function rangePartitioning(
  call: Call,
  sampled: Node,
  count: () => number | undefined,
  ascending: boolean,
  partitioner: RangePartitioner = Object.create(RangePartitioner.prototype),
): Partitioning {
  const partitioning: RangePartitioning = { kind: "range", partitioner, count, ascending };
  if (count() === 1) {
    partitioning.bounds = [];
  } else {
    partitioning.survey = call.node({ kind: "sampleKeys", partitioning }, [sampled]);
    partitioning.survey.isSurvey = true;
  }
  partitionings.set(partitioner, partitioning);
  return partitioning;
}

/** The node's own partition count, and at least one. */
export function countLike(node: Node): () => number | undefined {
  return () => (node.partitions === undefined ? undefined : Math.max(node.partitions, 1));
}

/** What the user passed as the last argument of a wide operation. */
export function givenPartitioning(call: Call, given: Partitions<never>): Partitioning {
  if (typeof given !== "object" || typeof given?.getPartition !== "function") {
    const count = call.check("the number of partitions", given as number, PARTITION_COUNT);
    return hashPartitioning(() => count);
  }
  const made = partitionings.get(given);
  if (made) return made;
  const count = call.check("numPartitions", given.numPartitions, PARTITION_COUNT);
  if (given.getPartition === HashPartitioner.prototype.getPartition)
    return { kind: "hash", partitioner: given as Partitioner, count: () => count };
  return { kind: "custom", partitioner: given as Partitioner, count: () => count, packet: call.capture(given) };
}

/** Spark's rule: an input's partitioner if it is not far too small, else a hash of `parallelism` or the largest count. */
function defaultChoice(inputs: readonly Node[], parallelism: number | undefined): Partitioning | number | undefined {
  const counts = inputs.map((node) => node.partitions);
  if (!counts.every((count) => count !== undefined)) return undefined;
  const [largest] = inputs
    .filter((node) => node.partitioning)
    .sort((a, b) => (b.partitions ?? 0) - (a.partitions ?? 0));
  const most = Math.max(1, ...counts);
  const count = largest?.partitions ?? 0;
  return largest?.partitioning && (10 * count > most || count >= (parallelism ?? most))
    ? largest.partitioning
    : (parallelism ?? most);
}

/** How an operation that brings these inputs' keys together partitions them. */
export function partitioningFor(
  call: Call,
  inputs: readonly Node[],
  given: Partitions<never> | undefined,
): Partitioning {
  if (given !== undefined) return givenPartitioning(call, given);
  const { parallelism } = call.session.settings;
  const choice = defaultChoice(inputs, parallelism);
  if (typeof choice === "object") return choice;
  if (choice === undefined) {
    const existing = inputs.map((node) => node.partitioning);
    const [first] = existing.filter((partitioning) => partitioning !== undefined);
    if (first && (first.kind !== "hash" || existing.every((partitioning) => partitioning === first))) return first;
    if (!first && parallelism !== undefined) return hashPartitioning(() => parallelism);
  }
  // Where the choice turns out to be an input's own hash partitioner, the planner leaves that input's shuffle out.
  let count = choice;
  return hashPartitioning(() => {
    const chosen = count ?? defaultChoice(inputs, parallelism);
    count = typeof chosen === "object" ? chosen.count() : chosen;
    return count;
  });
}
