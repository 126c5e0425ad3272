import { createHash } from "node:crypto";
import { Random } from "../../bench/data/random.ts";

type Pair = [number, number];

/** What every case starts from. Spark gets the same as JSON. */
export interface Input {
  name: string;
  /** Partitions of `numbers`, `reals`, `words` and `pairs`. With 0, they are `emptyRDD()`. */
  n: number;
  /** Partitions of `others`, and the count that cases ask of wide operations. */
  m: number;
  numbers: number[];
  reals: number[];
  words: string[];
  pairs: Pair[];
  others: Pair[];
  text: string;
}

/** `parallelism` here and `spark.default.parallelism` there. */
export const PARALLELISM = 4;

// Python hashes every small integer to itself but -1, which only the cases that ask the JVM for a partition use.
const KEYS = [-9, -4, -2, 0, 1, 2, 3, 5, 7, 8, 12, 14, 2 ** 31 - 1, -(2 ** 31)];
// "Aa" and "BB" share a hash. "ﬁ" sorts before "😀" by code point, and after it by UTF-16 unit.
const WORDS = ["", "a", "ab", "Aa", "BB", "Z", "10", "9", "é", "日本", "ﬁ", "😀", "__proto__", "polygenelubricants"];

function generate(name: string, n: number, m: number, size: number, seed: number): Input {
  const random = new Random(seed);
  const some = <T>(count: number, make: () => T): T[] => Array.from({ length: count }, make);
  const pairsOf = (keys: number[], count: number): Pair[] => some(count, () => [random.pick(keys), random.below(50)]);
  return {
    name,
    n,
    m,
    numbers: some(size, () => random.between(0, 24) * random.pick([1, 1, -2]) || 0),
    reals: some(size, () => random.between(-4000, 9000) / 100),
    words: some(size, () => random.pick(WORDS)),
    pairs: pairsOf(KEYS.slice(2), size),
    others: pairsOf(KEYS.slice(0, -3), random.between(6, 10)),
    text: some(size, () => random.pick(WORDS) + random.pick(["\n", "\n", "\r\n", "\r", " "])).join(""),
  };
}

export const inputs: Input[] = [
  ...[3, 5, 2, 4, 7, 1, 3].map((m, i) => generate(`${i + 1} partitions`, i + 1, m, [9, 13, 17, 14, 23, 16, 19][i], i)),
  generate("2 records in 5 partitions", 5, 3, 2, 7),
  generate("no records in 3 partitions", 3, 2, 0, 8),
  generate("no partitions", 0, 2, 0, 9),
];

export const inputsSha256 = createHash("sha256").update(JSON.stringify(inputs)).digest("hex");
