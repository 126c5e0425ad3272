import { decodeValue } from "../../../core/codec/index.ts";
import { checkedPartition, hashPartition, rangePartition } from "../../../core/partitioning.ts";
import type { PartitionerSpec, Sink } from "../../../core/protocol/plan.ts";
import type { Task, TaskOutput } from "../../../core/protocol/task.ts";
import { isS3 } from "../../../core/storage/store.ts";
import { writeBlocks } from "../blocks/write-blocks.ts";
import { Aggregator } from "../spill/aggregator.ts";
import { Buckets } from "../spill/buckets.ts";
import { type Combiner, makeCombiner } from "../spill/combiners.ts";
import { CombiningTable } from "../spill/combining-table.ts";
import type { PartitionRun } from "../steps/partition-run.ts";
import type { PairSink } from "../steps/record-loop.ts";
import type { TaskScope } from "../task/scope.ts";
import type { TaskSink } from "./sink.ts";

/** A table is judged once it has this many keys, or is full. */
const KEYS_BEFORE_JUDGING = 2 ** 17;
/** With more keys per record than this, combining costs more than it saves. */
const WORTHWHILE_KEYS_PER_RECORD = 0.8;

function router(spec: PartitionerSpec, scope: TaskScope): (key: unknown) => number {
  const { count } = spec;
  if (spec.kind === "hash") return (key) => hashPartition(key, count);
  if (spec.kind === "range") {
    const bounds = decodeValue(spec.bounds, scope.classes) as unknown[];
    return (key) => rangePartition(key, bounds, spec.ascending);
  }
  const custom = scope.factory(spec.code)() as { getPartition(key: unknown): unknown };
  return (key) => checkedPartition(custom.getPartition(key), key, count);
}

/**
 * Combines as much as pays, for a combiner whose values are their own combined form. A full table is passed on, not
 * spilled, since the reducers combine anyway.
 */
class EagerCombiner implements PairSink {
  readonly #combiner: Combiner;
  readonly #limitBytes: number;
  readonly #next: PairSink;
  #table: CombiningTable | undefined;

  constructor(combiner: Combiner, limitBytes: number, next: PairSink) {
    this.#combiner = combiner;
    this.#limitBytes = limitBytes;
    this.#next = next;
    this.#table = new CombiningTable(combiner, limitBytes);
  }

  add(key: unknown, value: unknown): void {
    const table = this.#table;
    if (table === undefined) this.#next.add(key, value);
    else if (table.add(key, value)) this.#judge(table);
  }

  flush(): void {
    if (!this.#table) return;
    const { keys, values } = this.#table.entries();
    for (let entry = 0; entry < keys.length; entry++) this.#next.add(keys[entry], values.get(entry));
  }

  #judge(table: CombiningTable): void {
    const { pressed } = table;
    if (!pressed && table.size < KEYS_BEFORE_JUDGING) return;
    const worthwhile = table.size <= WORTHWHILE_KEYS_PER_RECORD * table.records;
    if (worthwhile && !pressed) return;
    this.flush();
    this.#table = worthwhile ? new CombiningTable(this.#combiner, this.#limitBytes) : undefined;
  }
}

/** Writes one object, with each reducer's records together and in the order of the task's partitions. */
export class ShuffleSink implements TaskSink, PairSink {
  readonly #sink: Extract<Sink, { kind: "shuffle" }>;
  readonly #uri: string;
  readonly #scope: TaskScope;
  readonly #buckets: Buckets;
  readonly #route: (key: unknown) => number;
  #records = 0;

  constructor(sink: Extract<Sink, { kind: "shuffle" }>, task: Task, scope: TaskScope) {
    this.#sink = sink;
    this.#uri = task.output;
    this.#scope = scope;
    this.#buckets = new Buckets(scope, sink.partitioner.count, scope.memory.output, isS3(task.output));
    this.#route = router(sink.partitioner, scope);
  }

  add(key: unknown, value: unknown): void {
    this.#records++;
    this.#buckets.addPair(this.#route(key), key, value);
  }

  async write(run: PartitionRun): Promise<void> {
    const { combiner: spec, origin } = this.#sink;
    if (!spec) return run.drainInto(this, origin);
    const combiner = makeCombiner(spec, this.#scope);
    if (spec.kind === "zero" || spec.kind === "custom") {
      const aggregator = new Aggregator(this.#scope, combiner);
      await run.drainInto(aggregator, origin);
      for (const pairs of aggregator.results()) {
        for (const pair of pairs) this.add(pair[0], pair[1]);
        await this.#scope.breathe();
      }
    } else {
      const eager = new EagerCombiner(combiner, this.#scope.memory.operator, this);
      await run.drainInto(eager, origin);
      eager.flush();
    }
  }

  async finish(): Promise<TaskOutput> {
    const output = await writeBlocks(this.#buckets, this.#uri, this.#scope);
    this.#scope.metrics.recordsOut = this.#records;
    this.#scope.metrics.shuffleWriteBytes = output.offsets[this.#buckets.count];
    return output;
  }
}
