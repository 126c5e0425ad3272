import { createHash } from "node:crypto";
import { InvokeCommand } from "@aws-sdk/client-lambda";
import { GetObjectCommand } from "@aws-sdk/client-s3";
import { AccessError, type Context, DeploymentError } from "emberline";
import { expect, it } from "vitest";
import { PROTOCOL_VERSION } from "../../core/protocol/worker.ts";
import { describeOnLocalStack, keysUnder, upload, useLocalStack } from "../support/localstack.ts";
import type { Call, Fault } from "../support/localstack-proxy.ts";
import { isDriver, isTask, useProxiedWorker } from "./proxied.ts";

const ROWS = 24_000;
const KEYS = 97;
const INPUT = Array.from({ length: ROWS }, (_, n) => `${(n * 31) % KEYS},${n}\n`).join("");

function expectedOutput(): string {
  const sums = new Array<number>(KEYS).fill(0);
  for (let n = 0; n < ROWS; n++) sums[(n * 31) % KEYS] += n;
  return sums.map((sum, key) => `${key} name-${key} ${sum}\n`).join("");
}

/** Spoils exactly one call in each ten, at a place that the seed picks, with each kind of fault in turn. */
function oneInTen(seed: number): (call: Call) => Fault | undefined {
  let calls = 0;
  return ({ service }) => {
    const round = Math.floor(calls / 10);
    if (calls++ % 10 !== createHash("sha1").update(`${seed} ${round}`).digest()[0] % 10) return undefined;
    const s3 = service === "s3";
    const faults: Fault[] = [
      { kind: "drop-request" },
      { kind: "truncate" },
      { kind: "error", status: 500, code: s3 ? "InternalError" : "ServiceException" },
      { kind: "drop-response" },
      { kind: "error", status: 503, code: s3 ? "SlowDown" : "ServiceUnavailableException" },
      { kind: "error", status: 429, code: s3 ? "SlowDown" : "TooManyRequestsException" },
    ];
    return faults[(round + seed) % faults.length];
  };
}

describeOnLocalStack("a job on Lambda, under faults", () => {
  const aws = useLocalStack();
  const cloud = useProxiedWorker(aws);

  /**
   * Three shuffles, a cache, an accumulator and a save, all checked against plain arithmetic. With `twins`, copies
   * of tasks that the driver does not know of may outlive the job: they can leave an open upload, but no object.
   */
  async function expectExactJob(sc: Context, { twins = false } = {}): Promise<void> {
    const Bucket = await aws.createBucket();
    const input = await upload(aws, `s3://${Bucket}/in.csv`, INPUT);
    const rowsSeen = sc.longAccumulator();
    const pairs = sc
      .textFile(input, 6)
      .map((line): [number, number] => {
        rowsSeen.add(1);
        const [key, value] = line.split(",").map(Number);
        return [key, value];
      })
      .cache();
    const names = sc.range(0, KEYS, 1, 2).map((key) => [key, `name-${key}`]);
    expect(await pairs.count()).toBe(ROWS);
    await pairs
      .reduceByKey((a, b) => a + b, 4)
      .join(names, 3)
      .sortByKey(true, 4)
      .map(([key, [sum, name]]) => `${key} ${name} ${sum}`)
      .saveAsTextFile(`s3://${Bucket}/out`);
    expect(rowsSeen.value).toBe(ROWS);
    await cloud.proxy.idle();
    await sc.stop();

    const parts = [0, 1, 2, 3].map((part) => `out/part-0000${part}`);
    const keys = await keysUnder(aws, `s3://${Bucket}/out/`);
    expect(keys.filter((key) => !(twins && key.endsWith("(upload)")))).toEqual(["out/_SUCCESS", ...parts]);
    let saved = "";
    for (const Key of parts)
      saved += await (await aws.s3.send(new GetObjectCommand({ Bucket, Key }))).Body?.transformToString();
    expect(saved).toBe(expectedOutput());
    expect(await keysUnder(aws, cloud.worker.scratch)).toEqual([]);
  }

  it.each([1, 2, 3])("is exact when a tenth of all requests fail (seed %i)", async (seed) => {
    cloud.proxy.spoil(oneInTen(seed));
    await expectExactJob(cloud.context());
    const spoiled = cloud.proxy.calls.filter(({ fault }) => fault);
    expect(new Set(spoiled.map(({ fault }) => (fault?.kind === "error" ? fault.status : fault?.kind))).size).toBe(6);
    expect(new Set(spoiled.map(isDriver))).toEqual(new Set([true, false]));
  });

  it("is exact when the first answer to every kind of request is lost", async () => {
    const seen = new Set<string>();
    cloud.proxy.spoil((call) => {
      const kind = `${isDriver(call)} ${isTask(call)} ${call.operation}`;
      return seen.size < seen.add(kind).size ? { kind: "drop-response" } : undefined;
    });
    await expectExactJob(cloud.context());
    expect([...seen]).toContain("true false CompleteMultipartUpload");
  });

  it("is exact when every invocation is delivered twice", async () => {
    cloud.proxy.spoil(({ operation }) => (operation === "Invoke" ? { kind: "duplicate" } : undefined));
    await expectExactJob(cloud.context({ concurrency: 2 }), { twins: true });
  });

  it("is exact when connections break while their tasks go on running", async () => {
    let tasks = 0;
    cloud.proxy.spoil((call) => (isTask(call) && ++tasks % 3 === 0 ? { kind: "abandon" } : undefined));
    // With a third of the calls broken, some task often meets four breaks in a row, which by default fails a job.
    await expectExactJob(cloud.context({ concurrency: 2, maxAttempts: 20 }), { twins: true });
  });

  it.each([2, 10])("finishes with a reserved concurrency of %i, and throttles cost no attempt", async (limit) => {
    const worker = await aws.deployWorker({ reservedConcurrency: limit });
    const sc = worker.context({
      endpoint: cloud.proxy.endpoint,
      concurrency: limit + 6,
      maxAttempts: 1,
      progress: false,
    });
    const sums = await sc
      .range(0, limit + 6, 1, limit + 6)
      .mapAsync(async (n) => {
        await new Promise((resolve) => setTimeout(resolve, 500));
        return [n % 2, 1] as [number, number];
      })
      .reduceByKey((a, b) => a + b)
      .values()
      .collect();
    await sc.stop();
    expect(sums).toEqual([limit / 2 + 3, limit / 2 + 3]);
    expect(cloud.proxy.calls.map(({ status }) => status)).toContain(429);
  });

  it("does not wait for a worker's slow read", async () => {
    const input = await upload(aws, `s3://${await aws.createBucket()}/slow.txt`, "a\nb\n");
    const reads = () => cloud.proxy.calls.filter((call) => call.key === "slow.txt" && !isDriver(call));
    cloud.proxy.spoil((call) => (call === reads()[0] ? { kind: "delay", ms: 600_000 } : undefined));
    const sc = cloud.context();
    expect(await sc.textFile(input, 1).collect()).toEqual(["a", "b"]);
    expect(reads().map(({ status }) => status === undefined)).toEqual([true, false]);
    expect(reads()[1].headers.range).toBe(reads()[0].headers.range);
    expect(sc.jobs[0].stages[0].attempts).toBe(1);
  });

  async function failureOf(job: Promise<unknown>): Promise<Error> {
    return job.then(
      () => expect.unreachable("The job succeeded."),
      (error) => error,
    );
  }

  it("names a missing function at once", async () => {
    const error = await failureOf(cloud.context({ functionName: "not-deployed" }).range(0, 9).count());
    expect(error).toBeInstanceOf(DeploymentError);
    expect(error.message).toMatch(/not-deployed does not exist.*emberline deploy/);
    expect(cloud.proxy.calls).toHaveLength(1);
  });

  it("names the permission that the driver lacks", async () => {
    cloud.proxy.spoil(() => ({ kind: "error", status: 403, code: "AccessDeniedException" }));
    const error = await failureOf(cloud.context().range(0, 9).count());
    expect(error).toBeInstanceOf(AccessError);
    expect(error.message).toContain("lambda:InvokeFunction");
    expect(cloud.proxy.calls).toHaveLength(1);
  });

  it("names the object and the permission that the worker lacks, without a retry", async () => {
    const input = await upload(aws, `s3://${await aws.createBucket()}/secret.txt`, "a\n");
    const denial: Fault = { kind: "error", status: 403, code: "AccessDenied" };
    cloud.proxy.spoil((call) => (call.key === "secret.txt" && !isDriver(call) ? denial : undefined));
    const error = await failureOf(cloud.context().textFile(input, 1).count());
    expect(error).toBeInstanceOf(AccessError);
    expect(error.message).toContain(input);
    expect(error.message).toMatch(/s3:GetObject.*emberline deploy --read/);
    expect(cloud.proxy.calls.filter(isTask)).toHaveLength(1);
  });

  it("says how to redeploy a worker of another release", async () => {
    // The real worker gets a request of a protocol that it does not know; then the driver gets such an answer.
    const Payload = JSON.stringify({ protocol: 1000, task: { base64: "" } });
    const answer = await aws.lambda.send(new InvokeCommand({ FunctionName: aws.functionName, Payload }));
    expect(JSON.parse(`${answer.Payload?.transformToString()}`)).toEqual({ protocol: PROTOCOL_VERSION });

    cloud.proxy.spoil(() => ({ kind: "answer", body: JSON.stringify({ protocol: 1000 }) }));
    const error = await failureOf(cloud.context().range(0, 9).count());
    expect(error).toBeInstanceOf(DeploymentError);
    expect(error.message).toMatch(/newer release.*emberline deploy/);
  });
});
