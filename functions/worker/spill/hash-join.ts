import type { Pair } from "../../../core/blocks/records.ts";
import { asPair } from "../task/record-checks.ts";
import { BATCH_SIZE, type TaskScope } from "../task/scope.ts";
import { Gauge } from "./gauge.ts";
import { KEY_BUCKETS, KeyBuckets } from "./key-buckets.ts";
import { KEY_OVERHEAD_BYTES, KeyTable } from "./key-table.ts";

type Input = AsyncIterable<unknown[]> | Iterable<unknown[]>;

/** Which records a join emits. One side is built into a table, and the other probes it. */
export interface JoinRules {
  matches: boolean;
  unmatchedProbes: boolean;
  unmatchedBuilds: boolean;
  /** The record for a key and its two values; the missing side is `undefined`. */
  emit(key: unknown, probe: unknown, build: unknown): unknown;
}

const MAX_LEVEL = 4;

/** The build side's values, chained by key in the order of their arrival. */
class BuildTable {
  readonly index = new KeyTable();
  readonly values: unknown[] = [];
  readonly first: number[] = [];
  readonly next: number[] = [];
  readonly #last: number[] = [];
  readonly #gauge: Gauge;

  constructor(limitBytes: number) {
    this.#gauge = new Gauge(limitBytes);
  }

  /** True once the table is full. */
  add(pair: Pair): boolean {
    const entry = this.index.insert(pair[0]);
    const row = this.values.push(pair[1]) - 1;
    this.next.push(-1);
    if (entry === this.first.length) this.first.push(row);
    else this.next[this.#last[entry]] = row;
    this.#last[entry] = row;
    return this.#gauge.add(pair, KEY_OVERHEAD_BYTES - 32);
  }

  *pairs(skip?: Uint8Array): Generator<Pair> {
    for (let entry = 0; entry < this.first.length; entry++) {
      if (skip?.[entry]) continue;
      for (let row = this.first[entry]; row >= 0; row = this.next[row])
        yield [this.index.keys[entry], this.values[row]];
    }
  }
}

/** One pass of the probe side over a table. */
class Prober {
  readonly #table: BuildTable;
  readonly #rules: JoinRules;
  readonly #matchedKeys: Uint8Array | undefined;

  constructor(table: BuildTable, rules: JoinRules) {
    this.#table = table;
    this.#rules = rules;
    this.#matchedKeys = rules.unmatchedBuilds ? new Uint8Array(table.first.length) : undefined;
  }

  *probe(batch: unknown[]): Generator<unknown[]> {
    const { index, first, next, values } = this.#table;
    const { matches, unmatchedProbes, emit } = this.#rules;
    let out: unknown[] = [];
    for (let i = 0; i < batch.length; i++) {
      const pair = asPair(batch[i]);
      const entry = index.find(pair[0]);
      if (entry < 0) {
        if (unmatchedProbes) out.push(emit(pair[0], pair[1], undefined));
        continue;
      }
      if (this.#matchedKeys) this.#matchedKeys[entry] = 1;
      for (let row = matches ? first[entry] : -1; row >= 0; row = next[row]) {
        if (out.push(emit(pair[0], pair[1], values[row])) < BATCH_SIZE) continue;
        yield out;
        out = [];
      }
    }
    yield out;
  }

  async *run(probe: Input): AsyncGenerator<unknown[]> {
    for await (const batch of probe) yield* this.probe(batch);
    if (!this.#matchedKeys) return;
    let out: unknown[] = [];
    for (const [key, value] of this.#table.pairs(this.#matchedKeys)) {
      if (out.push(this.#rules.emit(key, undefined, value)) < BATCH_SIZE) continue;
      yield out;
      out = [];
    }
    yield out;
  }
}

/** For a bucket that hashing cannot cut, as with one hot key: a pass of the probe side for each tableful of the other. */
async function* joinInPasses(
  build: Iterable<Pair[]>,
  probe: { read(): Iterable<Pair[]>; count: number },
  rules: JoinRules,
  scope: TaskScope,
): AsyncGenerator<unknown[]> {
  const matched = new Uint8Array(rules.unmatchedProbes ? probe.count : 0);
  function* marking(table: BuildTable): Generator<Pair[]> {
    let position = 0;
    for (const batch of probe.read()) {
      if (rules.unmatchedProbes) for (const [key] of batch) matched[position++] |= Number(table.index.find(key) >= 0);
      yield batch;
    }
  }
  const pass = (table: BuildTable): AsyncGenerator<unknown[]> =>
    new Prober(table, { ...rules, unmatchedProbes: false }).run(marking(table));

  let table = new BuildTable(scope.memory.operator);
  for (const batch of build) {
    for (const pair of batch) {
      if (!table.add(pair)) continue;
      yield* pass(table);
      table = new BuildTable(scope.memory.operator);
    }
  }
  yield* pass(table);
  if (!rules.unmatchedProbes) return;
  let position = 0;
  for (const batch of probe.read()) {
    yield batch.filter(() => !matched[position++]).map(([key, value]) => rules.emit(key, value, undefined));
  }
}

/** Reads the build side into a table, or, if it does not fit, into buckets. */
async function readBuildSide(build: Input, scope: TaskScope, level: number): Promise<BuildTable | KeyBuckets> {
  let held: BuildTable | KeyBuckets = new BuildTable(scope.memory.operator);
  for await (const batch of build) {
    for (let i = 0; i < batch.length; i++) {
      const pair = asPair(batch[i]);
      if (held instanceof KeyBuckets) {
        held.add(pair[0], pair[1]);
      } else if (held.add(pair)) {
        const buckets = new KeyBuckets(scope, level);
        for (const [key, value] of held.pairs()) buckets.add(key, value);
        held = buckets;
      }
    }
  }
  return held;
}

/** Joins in bounded memory. The probe side streams; if the build side does not fit, both are cut by key on disk. */
export async function* hashJoin(
  build: Input,
  probe: Input,
  rules: JoinRules,
  scope: TaskScope,
  level = 0,
): AsyncGenerator<unknown[]> {
  const built = await readBuildSide(build, scope, level);
  if (built instanceof BuildTable) return yield* new Prober(built, rules).run(probe);

  const probes = new KeyBuckets(scope, level);
  try {
    for await (const batch of probe) for (const record of batch) probes.add(...asPair(record));
    const total = built.counts.reduce((sum, count) => sum + count);
    for (let bucket = 0; bucket < KEY_BUCKETS; bucket++) {
      const read = (): Iterable<Pair[]> => probes.pairs(bucket);
      if (level < MAX_LEVEL && built.counts[bucket] < 0.9 * total) {
        yield* hashJoin(built.pairs(bucket), read(), rules, scope, level + 1);
      } else {
        yield* joinInPasses(built.pairs(bucket), { read, count: probes.counts[bucket] }, rules, scope);
      }
    }
  } finally {
    built.close();
    probes.close();
  }
}
