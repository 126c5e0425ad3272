import type { Pair } from "../../../core/blocks/records.ts";
import { UsageError } from "../../../core/errors.ts";
import { KeyMap, keysEqual } from "../../../core/keys/index.ts";
import { Random } from "../../../core/math/random.ts";
import { preview } from "../../../core/preview.ts";
import type { RecordOperation } from "../../../core/protocol/plan.ts";
import type { Work } from "../../../core/protocol/task.ts";
import { sortedOrder } from "../spill/key-order.ts";
import { asPair } from "../task/record-checks.ts";
import { instantiate, type TaskScope } from "../task/scope.ts";

/** The forms of code that a generated loop has. */
export type LoopForm =
  "map" | "filter" | "flatMap" | "mapValues" | "flatMapValues" | "keyBy" | "keys" | "values" | "asKey";

/** An operation as a form and the function, or for `asKey` the value, that fills it. */
export interface LoopPart {
  form: LoopForm;
  argument?: unknown;
}

function copies(record: unknown, count: number): unknown[] {
  return new Array(count).fill(record);
}

function keySampler(fractions: Iterable<Pair<unknown, number>>, withReplacement: boolean, random: Random): LoopPart {
  const byKey = new KeyMap(fractions);
  const argument = (record: unknown): unknown[] => {
    const [key] = asPair(record);
    const fraction = byKey.get(key);
    if (fraction === undefined)
      throw new UsageError(`There is no fraction for the key ${preview(key)}. Give one for every key.`);
    return copies(record, withReplacement ? random.poisson(fraction) : Number(random.next() < fraction));
  };
  return { form: "flatMap", argument };
}

/** Made afresh for each partition, since some count or draw random numbers. */
export function loopPart(operation: RecordOperation, work: Work, scope: TaskScope): LoopPart {
  switch (operation.kind) {
    case "keys":
    case "values":
      return { form: operation.kind };
    case "asKey":
      return { form: "asKey", argument: operation.value };
    case "sortValues":
      return {
        form: "mapValues",
        argument: (values: unknown[]) => Array.from(sortedOrder(values, true), (at) => values[at]),
      };
    case "hasKey": {
      const key = scope.factory(operation.key)();
      return { form: "filter", argument: (record: unknown) => keysEqual(asPair(record)[0], key) };
    }
    case "bernoulli": {
      const random = new Random(operation.seed, work.partition);
      const within = (draw: number): boolean => draw >= operation.low && draw < operation.high;
      return { form: "filter", argument: () => within(random.next()) };
    }
    case "poisson": {
      const random = new Random(operation.seed, work.partition);
      return { form: "flatMap", argument: (record: unknown) => copies(record, random.poisson(operation.mean)) };
    }
    case "sampleByKey": {
      const fractions = scope.factory(operation.fractions)() as Pair<unknown, number>[];
      return keySampler(fractions, operation.withReplacement, new Random(operation.seed, work.partition));
    }
    case "deal": {
      // A step of the golden ratio spreads the partitions' first hands evenly, so small partitions do not pile up.
      let hand = Math.floor(((work.partition * 0.6180339887498949) % 1) * operation.hands) - 1;
      return { form: "keyBy", argument: () => ++hand % operation.hands };
    }
    case "keyByPartition":
      return { form: "keyBy", argument: () => Math.floor(work.partition / operation.width) };
    case "number": {
      const [first, stride] = work.counter ?? [0, 1];
      let seen = 0;
      return { form: "map", argument: (record: unknown) => [record, first + stride * seen++] };
    }
    default:
      return { form: operation.kind, argument: instantiate(scope, operation.code) };
  }
}
