import { RDD } from "emberline";
import type { Fixed } from "./cases.ts";

/** JSON, with `{partitions}` for an RDD, `{map}` for a map, `{number}` for NaN and infinities, `{error}` for a refusal. */
export type Answer = null | boolean | number | string | Answer[] | { [tag: string]: Answer };

/** The form that spark/record.py gives the same value in Python, where `undefined` is `None` too. */
export async function toAnswer(value: unknown): Promise<Answer> {
  return plain(value instanceof RDD ? { partitions: await value.glom().collect() } : value);
}

function plain(value: unknown): Answer {
  const text = JSON.stringify(value ?? null, (_, item) => {
    if (item instanceof Map) return { map: [...item] };
    return typeof item === "number" && !Number.isFinite(item) ? { number: String(item) } : item;
  });
  return JSON.parse(text);
}

export const isRefusal = (answer: Answer): boolean => answer instanceof Object && "error" in answer;

function sorted(items: Answer[]): Answer[] {
  const texts = items.map((item) => JSON.stringify(item));
  return texts.sort().map((text) => JSON.parse(text));
}

/** Keeps what Spark fixes and drops the rest, so that two right answers are equal. */
export function essence(answer: Answer, fixed: Fixed): Answer {
  if (typeof answer === "number") return Number.isInteger(answer) ? answer + 0 : Number(answer.toPrecision(10));
  if (Array.isArray(answer)) return answer.map((item) => essence(item, fixed));
  if (!(answer instanceof Object)) return answer;
  if (answer.map) return { map: sorted(essence(answer.map, fixed) as Answer[]) };
  if (!answer.partitions) return answer;
  const partitions = essence(answer.partitions, fixed) as Answer[][];
  if (fixed === "order") return { inOrder: partitions.flat() };
  if (fixed === "count") return { count: partitions.length, records: sorted(partitions.flat()) };
  return { partitions: fixed === "partitions" ? partitions.map(sorted) : partitions };
}
