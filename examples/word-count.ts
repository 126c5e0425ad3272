/** Counts words: `emberline run examples/word-count.ts [FILE…]`. A FILE may be a folder, a glob or on S3. */
import { Context } from "emberline";

const SAMPLE = [
  "The driver cuts a job into stages, and a stage into tasks.",
  "The tasks run side by side, on the cores of a laptop or on a thousand functions.",
  "Each task counts the words in its part of the text.",
  "Then a shuffle brings the counts of each word together, and the driver prints the top ten.",
];

const paths = process.argv.slice(2);
await using sc = new Context({ appName: "word count" });

const lines = paths.length > 0 ? sc.textFile(paths) : sc.parallelize(SAMPLE);
const counts = lines
  .flatMap((line) => line.toLowerCase().match(/[\p{L}\p{M}]+/gu) ?? [])
  .map((word) => [word, 1])
  .reduceByKey((a, b) => a + b);

// The text is read once: the second action reuses the shuffle of the first.
const { count: distinct, sum: words } = await counts.values().stats();
const top = await counts.takeOrdered(10, ([word, count]) => [-count, word]);

console.log(`${words.toLocaleString("en")} words, ${distinct.toLocaleString("en")} distinct`);
for (const [word, count] of top) console.log(`${count.toLocaleString("en").padStart(10)}  ${word}`);
