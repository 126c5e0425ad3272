import { OutputError } from "../../errors.ts";
import { preview } from "../../preview.ts";

export const WRITABLE_PACKAGE = "org.apache.hadoop.io.";

/** The Writable that each type is saved as. `bigint` differs from `long` only in being read back as a bigint. */
export const WRITABLE_CLASSES = {
  null: "NullWritable",
  boolean: "BooleanWritable",
  int: "IntWritable",
  long: "LongWritable",
  bigint: "LongWritable",
  float: "FloatWritable",
  double: "DoubleWritable",
  text: "Text",
  bytes: "BytesWritable",
} as const;

export type WritableType = keyof typeof WRITABLE_CLASSES;
export type Side = "key" | "value";
export type PairTypes = Record<Side, WritableType>;

/** What a part reports: the types in its header, and those that all of its records need. */
export interface SequenceDetail {
  written: PairTypes;
  needed: PairTypes;
}

/** The narrowest type that holds a value. */
export function typeOf(value: unknown, side: Side): WritableType {
  if (typeof value === "string") return "text";
  if (typeof value === "number") {
    if (!Number.isSafeInteger(value) || Object.is(value, -0)) return "double";
    return (value | 0) === value ? "int" : "long";
  }
  if (typeof value === "bigint") return "bigint";
  if (typeof value === "boolean") return "boolean";
  if (value === null || value === undefined) return "null";
  if (value instanceof Uint8Array) return "bytes";
  throw new OutputError(
    `No Writable can hold the ${side} ${preview(value)}. Map it to a string, number, boolean or Buffer, or use saveAsObjectFile.`,
  );
}

/** The narrowest type that holds the values of both. */
export function widen(a: WritableType, b: WritableType, side: Side): WritableType {
  if (a === b) return a;
  const among = (...types: WritableType[]): boolean => types.includes(a) && types.includes(b);
  if (among("int", "long", "bigint")) return "long";
  if (among("int", "long", "double")) return "double";
  throw new OutputError(
    `A SequenceFile's ${side}s all have one type, but these are both ${a} and ${b}. Map them to one type, or use saveAsObjectFile.`,
  );
}
