import { isDeepStrictEqual } from "node:util";
import type { Context } from "../../driver/index.ts";
import { FAULTS, type Fault, SimulatedCloud } from "./cloud.ts";

const add = (a: number, b: number) => a + b;

/** Each has several shuffles, a cache, accumulators and a save, and returns all that a user could see. */
const JOBS: ((sc: Context) => Promise<unknown>)[] = [
  async function concurrentActionsOverOneCache(sc) {
    const [read, joined] = [sc.longAccumulator(), sc.collectionAccumulator<number>()];
    const rows = sc
      .range(0, 60, 1, 3)
      .map((n) => (read.add(1), [n % 7, n]))
      .cache();
    const totals = rows
      .reduceByKey(add, 2)
      .join(rows.groupByKey(2))
      .map(([key, [sum, group]]) => (joined.add(key), [sum, group]));
    const saved = totals.repartitionAndSortWithinPartitions(2).map(String).saveAsTextFile("s3://out/");
    const [ranked] = await Promise.all([
      rows
        .sortBy(([, n]) => -n, true, 2)
        .zipWithIndex()
        .collect(),
      saved,
    ]);
    return [ranked, read.value, joined.value.sort()];
  },

  async function nondeterministicShuffles(sc) {
    const [read, moved] = [sc.longAccumulator(), sc.longAccumulator()];
    const scattered = sc
      .range(0, 48, 1, 3)
      .map((n) => (read.add(n), [n * n + Number(process.env.SALT), n]))
      .partitionBy(3)
      .values();
    const dealt = scattered
      .map((n) => (moved.add(n), n))
      .repartition(3)
      .cache();
    await dealt
      .keyBy((n) => n)
      .repartitionAndSortWithinPartitions(2)
      .values()
      .saveAsTextFile("s3://out/");
    return [(await dealt.collect()).sort((a, b) => a - b), read.value, moved.value];
  },

  async function packedAndMergedShuffles(sc) {
    const read = sc.doubleAccumulator();
    const rows = sc
      .range(0, 80, 1, 20)
      .map((n) => (read.add(n / 4), [n % 23, n]))
      .cache();
    const sums = rows
      .foldByKey(1000, add, 16)
      .map(([key, sum]) => [key % 3, sum])
      .reduceByKey(add, 2);
    await sums.repartitionAndSortWithinPartitions(1).map(String).saveAsTextFile("s3://out/");
    return [await rows.take(9), read.value];
  },
];

/** Low, so that the third job's shuffle gets a merge level. */
const MERGE_ABOVE_READS = 40;

async function observe(cloud: SimulatedCloud, job: number) {
  const result = await cloud.simulate(JOBS[job], { maxAttempts: 40, concurrency: 2 + job }, MERGE_ABOVE_READS);
  const objects = [...cloud.store.objects].map(([uri, bytes]) => [uri, bytes.toString()]).sort();
  const output = objects.filter(([uri]) => uri.startsWith("s3://out/"));
  return { result, output, leftOver: cloud.wroteLate ? 0 : objects.length - output.length + cloud.store.staged.size };
}

function faultyCloud(seed: number): SimulatedCloud {
  const cloud = new SimulatedCloud(seed);
  const random = () => cloud.clock.random();
  const kinds = FAULTS.filter(() => random() < 0.5);
  const rate = 0.05 + 0.3 * random();
  const timedOut = new Set<string>();
  let faultsLeft = 14;
  cloud.faultFor = (task) => {
    const fault: Fault | undefined =
      random() < rate && faultsLeft-- > 0 ? kinds[Math.floor(kinds.length * random())] : undefined;
    if (fault !== "timeout") return fault;
    // A task that cannot be split and times out twice fails its job, as it should.
    const partition = `${task.stage}/${task.firstPartition}`;
    return timedOut.has(partition) ? undefined : (timedOut.add(partition), fault);
  };
  return cloud;
}

/** Runs the schedules of these seeds, up to the first whose outcome is not the clean run's. */
export async function runSchedules(
  firstSeed: number,
  count: number,
): Promise<{ failure?: string; met: Record<string, number> }> {
  const clean = [];
  for (const job of JOBS.keys()) clean.push(await observe(new SimulatedCloud(0), job));
  const met: Record<string, number> = {};
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const cloud = faultyCloud(seed);
    const job = seed % JOBS.length;
    const outcome = await observe(cloud, job).catch((error) => error.stack);
    for (const fault of cloud.met) met[fault] = (met[fault] ?? 0) + 1;
    if (isDeepStrictEqual(outcome, clean[job]) && outcome.leftOver === 0 && outcome.output.length > 1) continue;
    const failure = `Seed ${seed} (${JOBS[job].name}; ${[...cloud.met].join(", ")}). Run it alone with SEED=${seed}.`;
    return { failure: `${failure}\nGot ${JSON.stringify(outcome)}\nnot ${JSON.stringify(clean[job])}`, met };
  }
  return { met };
}
