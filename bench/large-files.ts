/** Counts a large text file and a large CSV on workers of 256 MB, and prints their peak memory. */
import { mkdtemp, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Context, type RDD } from "emberline";

const MEMORY_MB = 256;
const RECORDS_PER_CHUNK = 20_000;

interface Input {
  name: string;
  header: string;
  record(index: number): string;
  open(sc: Context, path: string): Pick<RDD<unknown>, "count">;
}

const INPUTS: Input[] = [
  {
    name: "lines.txt",
    header: "",
    record: (index) =>
      `line ${index} ${index % 500 === 0 ? "naïve café" : "plain text"} ${"word ".repeat(index % 20)}\n`,
    open: (sc, path) => sc.textFile(path),
  },
  {
    name: "orders.csv",
    header: "id,customer,day,amount,note\n",
    record: (index) =>
      `${index},customer ${index % 977},2024-03-${10 + (index % 20)},${(index % 9973) / 100},` +
      `${index % 50 === 0 ? '"two lines,\nand a ""quote"""' : "none"}\n`,
    open: (sc, path) => sc.csvFile(path, { columns: { id: "number", day: "date", amount: "number" } }),
  },
];

/** Returns how many records it wrote. */
async function generate(path: string, { header, record }: Input, bytes: number): Promise<number> {
  const chunk = Buffer.from(Array.from({ length: RECORDS_PER_CHUNK }, (_, index) => record(index)).join(""));
  const chunks = Math.ceil(bytes / chunk.length);
  const file = await open(path, "w");
  try {
    await file.writeFile(header);
    for (let index = 0; index < chunks; index++) await file.writeFile(chunk);
  } finally {
    await file.close();
  }
  return chunks * RECORDS_PER_CHUNK;
}

async function measure(path: string, input: Input, gigabytes: number): Promise<void> {
  const expected = await generate(path, input, gigabytes * 1e9);
  const sc = new Context({ memoryMb: MEMORY_MB, maxAttempts: 1, progress: false });
  try {
    const started = performance.now();
    const counted = await input.open(sc, path).count();
    const seconds = (performance.now() - started) / 1000;
    const peakMb = Math.max(...sc.jobs.flatMap(({ stages }) => stages.map(({ metrics }) => metrics.peakMemoryMb)));
    console.log(
      `${input.name}: ${gigabytes} GB, ${counted} records in ${seconds.toFixed(1)} s, peak ${Math.round(peakMb)} MB`,
    );
    if (counted !== expected) throw new Error(`${input.name} has ${expected} records.`);
    if (!(peakMb <= MEMORY_MB)) throw new Error(`A worker used more than ${MEMORY_MB} MB.`);
  } finally {
    await sc.stop();
    await rm(path);
  }
}

const gigabytes = Number(parseArgs({ options: { gb: { type: "string", default: "2" } } }).values.gb);
if (!(gigabytes > 0)) throw new Error("--gb takes the size of each file in gigabytes, such as 0.2.");
const folder = await mkdtemp(join(tmpdir(), "emberline-large-files-"));
try {
  for (const input of INPUTS) await measure(join(folder, input.name), input, gigabytes);
} finally {
  await rm(folder, { recursive: true });
}
