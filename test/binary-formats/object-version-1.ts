import { KeyMap } from "../../core/keys/index.ts";
import { Point } from "../values/generate.ts";

const error = new RangeError("too far", { cause: 1 });
error.stack = "RangeError: too far";

/** What `fixtures/objects-v1` holds: a value for every tag of the codec. Never write that file again. */
// biome-ignore format: one kind to a line
export const VERSION_1_RECORDS = [
  undefined, null, true, false, 7, 700, -7, -0, 0.5, 5n, -(2n ** 80n),
  "", "short", "long ".repeat(20), "é😀", "\ud800",
  [1, [2]], Array.from({ length: 20 }, (_, n) => n), [0.5, 1.5, 2.5, 3.5], Object.assign([], { 2: "sparse" }),
  { a: 1 }, { a: 2 }, Object.create(null), new Point(1, 2),
  Array.from({ length: 260 }, (_, n) => [{ [`f${n}`]: 1 }, { [`f${n}`]: 2 }]),
  new Date(1e12), /a+/gi, new URL("https://example.com/"), error,
  new Map([["k", 1]]), new KeyMap([[[1], 2]]), new Set([1]),
  Buffer.from("bytes"), Uint8Array.of(1).buffer, Float32Array.of(1.5), BigInt64Array.of(-1n),
];
