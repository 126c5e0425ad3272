/** Ranks pages by their links: `emberline run examples/page-rank.ts LINKS [ITERATIONS]`. A line is `from to`. */
import { Context, HashPartitioner } from "emberline";

const DAMPING = 0.85;

const [path, rounds = "10"] = process.argv.slice(2);
if (!path || !/^\d+$/.test(rounds)) throw new Error("Usage: emberline run page-rank.ts LINKS [ITERATIONS]");
await using sc = new Context({ appName: "page rank" });

const edges = sc
  .textFile(path)
  .map((line) => line.trim().split(/\s+/))
  .filter((words) => words.length === 2 && !words[0].startsWith("#"));

// Every round reads the links, so they are cached. They share a partitioner with the ranks, so the join moves neither.
const partitioner = new HashPartitioner(await edges.getNumPartitions());
const links = edges
  .map(([from, to]) => [from, to])
  .groupByKey(partitioner)
  .mapValues((targets) => [...new Set(targets)])
  .setName("links")
  .cache();

let ranks = links.mapValues(() => 1);
for (let round = 0; round < Number(rounds); round++) {
  ranks = links
    .join(ranks)
    .flatMap(([page, [targets, rank]]): [string, number][] => [
      // A page that nobody links to keeps its place in the ranks.
      [page, 0],
      ...targets.map((target): [string, number] => [target, rank / targets.length]),
    ])
    .reduceByKey((a, b) => a + b, partitioner)
    .mapValues((received) => 1 - DAMPING + DAMPING * received);
}

for (const [page, rank] of await ranks.top(10, ([, rank]) => rank)) console.log(`${rank.toFixed(4)}  ${page}`);
