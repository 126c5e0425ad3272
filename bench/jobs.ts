import { type Context, HashPartitioner, type RDD } from "emberline";

export interface JobArguments {
  input: string;
  /** Every job saves lines of text here, which the harness compares between engines. */
  output: string;
  /** For PageRank, which fixes its partitioner; the other jobs take each engine's default. */
  partitions: number;
}

/** The five jobs. `engines/` has the same five for each rival. */
export const jobs = { wordcount, trips, join, sort, pagerank };
export type JobName = keyof typeof jobs;

async function wordcount(sc: Context, { input, output }: JobArguments): Promise<void> {
  await sc
    .textFile(input)
    .flatMap((line) => line.split(" "))
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b)
    .map(([word, count]) => `${word}\t${count}`)
    .saveAsTextFile(output);
}

interface Day {
  trips: number;
  miles: number;
  dollars: number;
}

/** Spark's RDD API has no CSV reader, so the rivals split lines. `BENCH_SPLIT_CSV=1` has this side do so too. */
function readTrips(sc: Context, input: string): RDD<[string, Day]> {
  if (process.env.BENCH_SPLIT_CSV) {
    return sc
      .textFile(input)
      .filter((line) => !line.startsWith("vendor"))
      .map((line) => line.split(","))
      .map((fields) => [fields[1].slice(0, 10), { trips: 1, miles: Number(fields[4]), dollars: Number(fields[15]) }]);
  }
  return sc
    .csvFile(input, { columns: { pickup: "string", distance: "number", total: "number" }, otherColumns: "drop" })
    .map((trip) => [trip.pickup.slice(0, 10), { trips: 1, miles: trip.distance, dollars: trip.total }]);
}

async function trips(sc: Context, { input, output }: JobArguments): Promise<void> {
  await readTrips(sc, input)
    .reduceByKey((a, b) => ({ trips: a.trips + b.trips, miles: a.miles + b.miles, dollars: a.dollars + b.dollars }))
    .map(([date, day]) => `${date}\t${day.trips}\t${day.miles}\t${day.dollars}`)
    .saveAsTextFile(output);
}

async function join(sc: Context, { input, output }: JobArguments): Promise<void> {
  const orders = sc
    .textFile(`${input}/orders`)
    .map((line) => line.split(","))
    .map((fields) => [Number(fields[1]), Number(fields[3])]);
  const customers = sc
    .textFile(`${input}/customers`)
    .map((line) => line.split(","))
    .map((fields) => [Number(fields[0]), fields[2]]);
  await orders
    .join(customers)
    .map(([, [cents, country]]) => [country, cents])
    .reduceByKey((a, b) => a + b)
    .map(([country, cents]) => `${country}\t${cents}`)
    .saveAsTextFile(output);
}

async function sort(sc: Context, { input, output }: JobArguments): Promise<void> {
  await sc
    .textFile(input)
    .sortBy((line) => line.slice(0, 10))
    .saveAsTextFile(output);
}

async function pagerank(sc: Context, { input, output, partitions }: JobArguments): Promise<void> {
  const byPage = new HashPartitioner(partitions);
  const links = sc
    .textFile(input)
    .map((line) => line.split(" "))
    .map((urls) => [urls[0], urls[1]])
    .groupByKey(byPage)
    .cache();
  let ranks = links.mapValues(() => 1);
  for (let iteration = 0; iteration < 10; iteration++) {
    ranks = links
      .join(ranks)
      .flatMap(([, [targets, rank]]) => targets.map((target): [string, number] => [target, rank / targets.length]))
      .reduceByKey((a, b) => a + b, byPage)
      .mapValues((sum) => 0.15 + 0.85 * sum);
  }
  await ranks.map(([page, rank]) => `${page}\t${rank}`).saveAsTextFile(output);
  await links.unpersist();
}
