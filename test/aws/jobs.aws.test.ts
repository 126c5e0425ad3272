import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { describeOnLocalStack, keysUnder, upload, useLocalStack } from "../support/localstack.ts";
import { isDriver, useProxiedWorker } from "./proxied.ts";

const MB = 1024 * 1024;
/** Bytes that do not compress. */
const noise = (size: number) => createHash("shake128", { outputLength: size }).digest();
const digest = (bytes: Uint8Array) => createHash("sha1").update(bytes).digest("hex");

describeOnLocalStack("a job on Lambda", () => {
  const aws = useLocalStack();
  const cloud = useProxiedWorker(aws);
  const payloadsWritten = () =>
    cloud.proxy.calls.filter(({ operation, key }) => operation === "PutObject" && key.includes("/payloads/"));

  it("runs its tasks in several function processes", async () => {
    const seen = await cloud
      .context()
      .range(0, 4, 1, 4)
      .mapAsync(async () => {
        await sleep(1000);
        return { pid: process.pid, name: process.env.AWS_LAMBDA_FUNCTION_NAME };
      })
      .collect();
    expect(seen.map(({ name }) => name)).toEqual(Array(4).fill(cloud.worker.functionName));
    expect(new Set(seen.map(({ pid }) => pid)).size).toBeGreaterThan(1);
  });

  it("shuffles through S3 with one PUT per map task, and leaves scratch empty", async () => {
    const sc = cloud.context();
    const sums = await sc
      .range(0, 120_000, 1, 4)
      .map((n) => [n % 12, n])
      .groupByKey(6)
      .mapValues((values) => values.length)
      .collectAsMap();
    expect([...sums.values()]).toEqual(Array(12).fill(10_000));

    const [mapStage] = sc.jobs[0].stages;
    const fromWorkers = cloud.proxy.calls.filter((call) => !isDriver(call) && !call.key.endsWith("lease.json"));
    const written = fromWorkers.filter(({ method }) => method !== "GET");
    expect(mapStage.tasks).toBeGreaterThan(1);
    expect(written.map(({ operation }) => operation)).toEqual(Array(mapStage.attempts).fill("PutObject"));
    const read = new Set(fromWorkers.filter(({ method }) => method === "GET").map(({ key }) => key));
    expect(written.filter(({ key }) => read.has(key))).toHaveLength(mapStage.tasks);
    expect(await keysUnder(aws, cloud.worker.scratch)).toEqual(expect.arrayContaining(written.map(({ key }) => key)));

    await sc.stop();
    expect(await keysUnder(aws, cloud.worker.scratch)).toEqual([]);
  });

  it("reads from S3 and saves to it", async () => {
    const root = `s3://${await aws.createBucket()}`;
    await upload(aws, `${root}/in/a b+é.txt`, "one\r\ntwo\r\n");
    await upload(aws, `${root}/in/empty.txt`, "");
    const sc = cloud.context();
    await sc
      .textFile(`${root}/in`)
      .map((line) => line.toUpperCase())
      .saveAsTextFile(`${root}/out`);
    expect(await sc.textFile(`${root}/out`).collect()).toEqual(["ONE", "TWO"]);
    expect(await keysUnder(aws, `${root}/out/`)).toEqual(expect.arrayContaining(["out/_SUCCESS", "out/part-00000"]));
  });

  async function sendThereAndBack(bytes: Buffer): Promise<void> {
    const reversed = cloud
      .context()
      .parallelize([bytes], 1)
      .map((record) => record.reverse());
    expect((await reversed.collect()).map(digest)).toEqual([digest(bytes.toReversed())]);
  }

  it("takes a 10 MB partition and gives a 10 MB result, through objects that it deletes at once", async () => {
    await sendThereAndBack(noise(10 * MB));
    expect(payloadsWritten().map(isDriver)).toEqual([true, false]);
    expect(await keysUnder(aws, cloud.worker.scratch)).not.toContainEqual(expect.stringContaining("/payloads/"));
  });

  it("keeps 4 MB each way in the payloads", async () => {
    await sendThereAndBack(noise(4 * MB));
    expect(payloadsWritten()).toEqual([]);
  });

  it("ships a 10 MB captured value", async () => {
    const table = noise(10 * MB);
    const digests = await cloud
      .context()
      .range(0, 2, 1, 2)
      .map(() => digest(table))
      .collect();
    expect(digests).toEqual([digest(table), digest(table)]);
  });
});
