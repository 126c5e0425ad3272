import type { RDD } from "emberline";
import { identity } from "./keys.ts";

export type Row = [key: unknown, value: number];

/** An RDD, beside the plain array that it must equal. */
export interface Table {
  rdd: RDD<Row>;
  rows: Row[];
  /** Whether the order of `rows` is promised too. */
  ordered: boolean;
}

const PRIME = 1_000_003;

/** Commutative and associative, so any grouping gives the same total. */
export const add = (a: number, b: number): number => (a + b) % PRIME;

/** Scrambles two numbers into one, and tells `(a, b)` from `(b, a)`. */
export const mix = (a: number, b: number): number => (a * 8191 + b * b * 31 + 7) % PRIME;

/** One number for a group, which depends on the group's order only if that is promised. */
export function digest(values: number[], ordered: boolean): number {
  return (ordered ? values : values.toSorted((a, b) => a - b)).reduce(mix, 1);
}

export const show = (row: Row): string => `${identity(row[0])} => ${row[1]}`;

/** For each key of any of the arrays, its values in each. */
export function cogroup(...sides: Row[][]): [key: unknown, groups: number[][]][] {
  const groups = new Map<string, [unknown, number[][]]>();
  sides.forEach((rows, side) => {
    for (const [key, value] of rows) {
      const name = identity(key);
      if (!groups.has(name)) groups.set(name, [key, sides.map(() => [])]);
      groups.get(name)?.[1][side].push(value);
    }
  });
  return [...groups.values()];
}

export function perKey(rows: Row[], summarize: (values: number[]) => number): Row[] {
  return cogroup(rows).map(([key, [values]]) => [key, summarize(values)]);
}

/** Ways to dress a value for its trip through a shuffle, and to get it back. */
export const disguises = {
  number: { on: (n: number) => n, off: (n: number) => n },
  fraction: { on: (n: number) => n / 8, off: (n: number) => n * 8 },
  string: { on: (n: number) => `é${n}`, off: (text: string) => Number(text.slice(1)) },
  object: { on: (n: number) => ({ n, at: new Date(n) }), off: ({ at }: { at: Date }) => at.getTime() },
  mixed: {
    on: (n: number) => [n, BigInt(n), `${n}`, [n]][n % 4],
    off: (value: unknown) => Number(value),
  },
};
