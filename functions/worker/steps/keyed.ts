import type { Batches, Share } from "../../../core/formats/format.ts";
import { mix32 } from "../../../core/math/random.ts";
import type { JoinType } from "../../../core/protocol/plan.ts";
import { Aggregator } from "../spill/aggregator.ts";
import { type Combiner, cogrouping } from "../spill/combiners.ts";
import { hashJoin, type JoinRules } from "../spill/hash-join.ts";
import { tableHash } from "../spill/key-table.ts";
import { Sorter } from "../spill/sorter.ts";
import { asPair } from "../task/record-checks.ts";
import type { TaskScope } from "../task/scope.ts";

/** The pairs whose keys fall in `share`. This is how a task that works by key is split. */
export async function* keyShare(input: Batches, share: Share): Batches {
  for await (const batch of input) {
    yield batch.filter((record) => {
      const place = (mix32(~tableHash(asPair(record)[0])) >>> 0) / 2 ** 32;
      return place >= share.from && place < share.to;
    });
  }
}

function addAll(aggregator: Aggregator, batch: unknown[]): void {
  for (let i = 0; i < batch.length; i++) {
    const pair = asPair(batch[i]);
    aggregator.add(pair[0], pair[1]);
  }
}

export async function* aggregate(input: Batches, combiner: Combiner, scope: TaskScope): Batches {
  const aggregator = new Aggregator(scope, combiner);
  for await (const batch of input) addAll(aggregator, batch);
  yield* aggregator.results();
}

export async function* cogroup(inputs: readonly Batches[], scope: TaskScope): Batches {
  let current = 0;
  const aggregator = new Aggregator(
    scope,
    cogrouping(inputs.length, () => current),
  );
  for (; current < inputs.length; current++) {
    for await (const batch of inputs[current]) addAll(aggregator, batch);
    aggregator.settle();
  }
  yield* aggregator.results();
}

const probeFirst: JoinRules["emit"] = (key, probe, build) => [key, [probe, build]];
const buildFirst: JoinRules["emit"] = (key, probe, build) => [key, [build, probe]];
const probeOnly: JoinRules["emit"] = (key, probe) => [key, probe];
const buildOnly: JoinRules["emit"] = (key, _probe, build) => [key, build];

/** Streams the left side past a table of the right, or with `buildLeft` the other way round. */
export function join([left, right]: readonly Batches[], type: JoinType, buildLeft: boolean, scope: TaskScope): Batches {
  const matches = type !== "anti";
  const keepsLeft = type === "left" || type === "full" || type === "anti";
  const keepsRight = type === "right" || type === "full";
  if (buildLeft) {
    const emit = matches ? buildFirst : buildOnly;
    return hashJoin(left, right, { matches, unmatchedBuilds: keepsLeft, unmatchedProbes: keepsRight, emit }, scope);
  }
  const emit = matches ? probeFirst : probeOnly;
  return hashJoin(right, left, { matches, unmatchedBuilds: keepsRight, unmatchedProbes: keepsLeft, emit }, scope);
}

export async function* sort(input: Batches, ascending: boolean, scope: TaskScope): Batches {
  const sorter = new Sorter(scope, ascending);
  for await (const batch of input) for (let i = 0; i < batch.length; i++) sorter.add(asPair(batch[i]));
  yield* sorter.results();
}
