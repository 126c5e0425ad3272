import type { ClassTable } from "../codec/class-table.ts";
import { Decoder } from "../codec/index.ts";

export type Pair<K = unknown, V = unknown> = [K, V];

/** Decodes values that were written one after another, adding them to `records`. */
export function decodeRecords(bytes: Uint8Array, classes: ClassTable, records: unknown[] = []): unknown[] {
  const decoder = new Decoder(bytes, classes);
  while (!decoder.done) records.push(decoder.read());
  return records;
}

/** Decodes keys and values that were written in turn. */
export function decodePairs(bytes: Uint8Array, classes: ClassTable): Pair[] {
  const decoder = new Decoder(bytes, classes);
  const pairs: Pair[] = [];
  while (!decoder.done) pairs.push([decoder.read(), decoder.read()]);
  return pairs;
}
