import { type InvalidBytes, readUtf8 } from "../../codec/utf8.ts";
import { KeyMap } from "../../keys/index.ts";
import type { DataInput } from "./data-stream.ts";
import { WRITABLE_PACKAGE } from "./types.ts";

export interface WritableSettings {
  int64: "auto" | "bigint";
  invalidBytes: InvalidBytes;
}

type Read = (input: DataInput, settings: WritableSettings) => unknown;

const READERS = new Map<string, Read>([
  ["NullWritable", () => null],
  ["BooleanWritable", (input) => input.byte() !== 0],
  ["ByteWritable", (input) => input.byte()],
  ["ShortWritable", (input) => input.bytes.readInt16BE(input.skip(2))],
  ["IntWritable", (input) => input.int()],
  ["VIntWritable", (input) => input.vint()],
  ["LongWritable", (input, { int64 }) => readInt64(input.bytes.readBigInt64BE(input.skip(8)), int64)],
  ["VLongWritable", (input, { int64 }) => readInt64(input.vlong(), int64)],
  ["FloatWritable", (input) => input.bytes.readFloatBE(input.skip(4))],
  ["DoubleWritable", (input) => input.bytes.readDoubleBE(input.skip(8))],
  ["Text", (input, { invalidBytes }) => readUtf8(input.bytes, input.skip(input.vint()), input.offset, invalidBytes)],
  ["BytesWritable", (input) => copy(input, input.int())],
  ["MD5Hash", (input) => copy(input, 16)],
  ["MapWritable", readMap],
  ["SortedMapWritable", readMap],
]);

/** The classes that a MapWritable names by number, from -127 up, without listing them. */
const NUMBERED_CLASSES = [
  ...["Array", "Boolean", "Bytes", "Float", "Int", "Long", "Map"].map((name) => `${name}Writable`),
  ...["MD5Hash", "NullWritable", "ObjectWritable", "SortedMapWritable", "Text", "TwoDArrayWritable"],
  ...["VIntWritable", "VLongWritable"],
].map((name, index): [number, string] => [index - 127, WRITABLE_PACKAGE + name]);

/** Reads a key or a value that fills `input`. A class that is not one of Hadoop's own gives its bytes. */
export function writableReader(className: string, settings: WritableSettings): (input: DataInput) => unknown {
  const read = readerOf(className);
  if (read === undefined) return (input) => copy(input, input.end - input.offset);
  return (input) => {
    const value = read(input, settings);
    if (input.offset !== input.end) throw new RangeError(`a ${className} has the wrong length, so the file is damaged`);
    return value;
  };
}

/** Under `"auto"`, a number where one is exact. */
export function readInt64(value: bigint, int64: WritableSettings["int64"]): number | bigint {
  const number = Number(value);
  return int64 === "auto" && Number.isSafeInteger(number) ? number : value;
}

function readerOf(className: string): Read | undefined {
  return className.startsWith(WRITABLE_PACKAGE) ? READERS.get(className.slice(WRITABLE_PACKAGE.length)) : undefined;
}

function copy(input: DataInput, size: number): Buffer {
  return Buffer.from(input.bytes.subarray(input.skip(size), input.offset));
}

function readMap(input: DataInput, settings: WritableSettings): Map<unknown, unknown> {
  const classes = new Map(NUMBERED_CLASSES);
  for (let left = input.byte(); left > 0; left--) {
    classes.set(input.byte(), copy(input, input.bytes.readUInt16BE(input.skip(2))).toString());
  }
  const item = (): unknown => {
    const className = classes.get(input.byte()) ?? "an unlisted class";
    const read = readerOf(className);
    if (read === undefined) throw new RangeError(`a MapWritable holds ${className}, whose length cannot be known`);
    return read(input, settings);
  };
  const map = new KeyMap();
  for (let left = input.int(); left > 0; left--) map.set(item(), item());
  return map;
}
