/** Sorts, groups and joins in 4 partitions on workers of 256 MB, at a size and a tenth of it, and checks the results. */
import { parseArgs } from "node:util";
import { Context, type RDD } from "emberline";

const MEMORY_MB = 256;
const PARTITIONS = 4;
const RECORD_BYTES = 100;
const GROUP_SIZE = 10;
/** Shares no factor with any count of records, so that multiplying by it shuffles them. */
const SCRAMBLER = 15_485_863;

/** Records of 100 bytes, in scrambled order: a key of 10 digits, and a text that begins with the record's number. */
function records(sc: Context, count: number, keys: number): RDD<[string, string]> {
  return sc.range(0, count, 1, PARTITIONS).map((position) => {
    const number = (position * SCRAMBLER) % count;
    return [String(number % keys).padStart(10, "0"), String(number).padEnd(RECORD_BYTES - 10, " padding")];
  });
}

const numberIn = (text: string): number => Number.parseInt(text, 10);

/** Each returns how many records came out right. */
const JOBS: Record<string, (sc: Context, count: number) => Promise<number>> = {
  async sort(sc, count) {
    const runs = await records(sc, count, count)
      .sortByKey(true, PARTITIONS)
      .map(([key, text]) => (Number(key) === numberIn(text) ? Number(key) : Number.NaN))
      // Runs of consecutive numbers join up only if every record is in its place.
      .map((number) => ({ first: number, next: number + 1 }))
      .reduce((a, b) => ({ first: a.next === b.first ? a.first : Number.NaN, next: b.next }));
    return runs.next - runs.first;
  },
  group(sc, count) {
    const keys = count / GROUP_SIZE;
    return records(sc, count, keys)
      .groupByKey(PARTITIONS)
      .map(([key, texts]) => new Set(texts.map(numberIn).filter((number) => number % keys === Number(key))).size)
      .sum();
  },
  join(sc, count) {
    const half = count / 2;
    return records(sc, half, half)
      .join(records(sc, half, half), PARTITIONS)
      .map(([key, [left, right]]) => (left === right && numberIn(left) === Number(key) ? 2 : 0))
      .sum();
  },
};

async function measure(
  job: string,
  gigabytes: number,
): Promise<{ seconds: number; peakMb: number; spilledGb: number }> {
  const count = GROUP_SIZE * Math.round((gigabytes * 1e9) / RECORD_BYTES / GROUP_SIZE);
  const sc = new Context({ memoryMb: MEMORY_MB, maxAttempts: 1, progress: false });
  try {
    const right = await JOBS[job](sc, count);
    if (right !== count) throw new Error(`The ${job} got ${right} of ${count} records right.`);
    const [{ durationMs, stages }] = sc.jobs;
    if (stages.some(({ tasks, partitions }) => tasks !== partitions))
      throw new Error(`The ${job} ran out of memory, and was split.`);
    const peakMb = Math.max(...stages.map(({ metrics }) => metrics.peakMemoryMb));
    if (peakMb > MEMORY_MB) throw new Error(`The ${job} took ${peakMb} MB.`);
    return {
      seconds: durationMs / 1000,
      peakMb,
      spilledGb: stages.reduce((sum, { metrics }) => sum + metrics.spillBytes, 0) / 1e9,
    };
  } finally {
    await sc.stop();
  }
}

const { values, positionals } = parseArgs({
  options: { gb: { type: "string", default: "2" } },
  allowPositionals: true,
});
const gigabytes = Number(values.gb);
console.log(
  `| job | ${gigabytes / 10} GB, s | ${gigabytes} GB, s | ratio | spilled, GB | peak MiB (limit ${MEMORY_MB}) |\n${"| --- ".repeat(6)}|`,
);
for (const job of positionals.length > 0 ? positionals : Object.keys(JOBS)) {
  const small = await measure(job, gigabytes / 10);
  const large = await measure(job, gigabytes);
  const figures = [small.seconds, large.seconds, large.seconds / small.seconds, large.spilledGb].map((figure) =>
    figure.toFixed(1),
  );
  console.log(`| ${job} | ${figures.join(" | ")} | ${Math.round(Math.max(small.peakMb, large.peakMb))} |`);
}
