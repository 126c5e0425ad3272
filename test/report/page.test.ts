import { readFileSync } from "node:fs";
import { join } from "node:path";
import { OutputError, UsageError } from "emberline";
import { expect, test } from "vitest";
import { Reporter } from "../../driver/report/index.ts";
import { useContext, useFolder } from "../support/contexts.ts";
import { scriptJob } from "./scripted-job.ts";

const folder = useFolder();
const sc = useContext();

async function pageOf(script: (reporter: Reporter) => void): Promise<string> {
  const reporter = new Reporter({ appName: "test", progress: false, remote: false });
  script(reporter);
  await reporter.saveReport(join(folder, "scripted.html"));
  return readFileSync(join(folder, "scripted.html"), "utf8");
}

type Task = [from: number, to: number, records: number, ms: number];

test.each<[string, Task[], RegExp | undefined]>([
  [
    "one task that ran many small partitions",
    [
      [0, 1, 20_000, 100],
      [1, 2, 20_000, 100],
      [2, 22, 400_000, 2_000],
    ],
    undefined,
  ],
  [
    "an uneven but tiny stage",
    [
      [0, 1, 1, 1],
      [1, 2, 1, 1],
      [2, 3, 900, 90],
    ],
    undefined,
  ],
  ["a single partition", [[0, 1, 900_000, 9_000]], undefined],
  [
    "one large file, read in two shares",
    [
      [0, 1, 9_000, 100],
      [1, 1.5, 30_000, 100],
      [1.5, 2, 30_000, 100],
    ],
    /Partition 1 read 60,000 records.*input is uneven/,
  ],
  [
    "costly records",
    [
      [0, 1, 50, 100],
      [1, 2, 50, 5_000],
      [2, 3, 50, 100],
    ],
    /Partition 1 took 5\.0 s.*size does not explain/,
  ],
])("the skew hint for %s", async (_, tasks, expected) => {
  const page = await pageOf((reporter) => {
    const job = scriptJob(reporter);
    job.stage(0, tasks[tasks.length - 1][1]);
    for (const [from, to, recordsIn, ms] of tasks) job.attempt(0, from, { to, ms, metrics: { recordsIn } });
    job.end();
  });
  if (expected) expect(page).toMatch(expected);
  else expect(page).not.toContain("Skew");
});

test("of many jobs, the page shows the failed and the longest, and says so", async () => {
  const page = await pageOf((reporter) => {
    for (let id = 0; id < 300; id++) {
      const job = scriptJob(reporter, id);
      job.stage(id, 1);
      job.attempt(id, 0, { ms: id });
      job.end({ status: id === 5 ? "failed" : "succeeded" });
    }
  });
  const shown = [...page.matchAll(/<h2>Job (\d+)/g)].map(([, id]) => Number(id));
  expect(shown).toEqual([5, ...Array.from({ length: 99 }, (_, index) => 201 + index)]);
  expect(page).toContain("The totals cover 300 jobs");
});

test("saveReport works before any job, and for one that fails before it has a stage", async () => {
  const path = join(folder, "new", "report.html");
  await sc.saveReport(path);
  expect(readFileSync(path, "utf8")).toContain("No job has finished");
  await expect(sc.textFile(join(folder, "absent.txt")).count()).rejects.toThrow();
  await sc.saveReport(path);
  expect(readFileSync(path, "utf8")).toMatch(/InputError.*absent\.txt/);
});

test("saveReport refuses a folder and a URL", async () => {
  await expect(sc.saveReport(folder)).rejects.toThrow(OutputError);
  await expect(sc.saveReport("s3://bucket/report.html")).rejects.toThrow(UsageError);
});
