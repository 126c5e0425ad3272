/** The executor against scripted answers, for failures that LocalStack cannot produce. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { encodeValue } from "../../core/codec/index.ts";
import { AccessError, DeploymentError } from "../../core/errors.ts";
import type { Task } from "../../core/protocol/task.ts";
import { PROTOCOL_VERSION as protocol } from "../../core/protocol/worker.ts";
import { RoutingStore } from "../../core/storage/routing-store.ts";
import { LambdaExecutor } from "../../driver/executors/lambda-executor.ts";
import { type AwsProxy, type Fault, startProxy } from "../support/localstack-proxy.ts";

const task = { id: "t", scratch: "/unused/" } as Task;
const never = new AbortController().signal;
const answer = (payload: unknown): Fault => ({ kind: "answer", body: JSON.stringify(payload) });
const refusal = (status: number, code: string): Fault => ({ kind: "error", status, code });
const info = answer({ protocol, info: { protocol, memoryMb: 128, timeoutMs: 1000, architecture: "x64" } });
const reply = answer({ protocol, reply: { base64: Buffer.from(encodeValue({ worker: "w" })).toString("base64") } });

function functionError(errorType: string | undefined, errorMessage: string, log = ""): Fault {
  const headers = { "x-amz-function-error": "Unhandled", "x-amz-log-result": Buffer.from(log).toString("base64") };
  return { kind: "answer", body: JSON.stringify({ errorType, errorMessage }), headers };
}

let proxy: AwsProxy;
let executor: LambdaExecutor;

beforeEach(async () => {
  // Every call is answered by the proxy itself.
  proxy = await startProxy("");
  executor = new LambdaExecutor({
    functionName: "worker",
    aws: { endpoint: proxy.endpoint },
    store: new RoutingStore(),
  });
});
afterEach(async () => {
  vi.useRealTimers();
  await executor.close();
  await proxy.close();
});

function script(...faults: Fault[]): void {
  proxy.spoil(() => faults.shift());
}

const exit = (how: string) => `RequestId: 1 Error: Runtime exited with error: ${how}`;

it.each([
  ["a reply", reply, "replied"],
  ["a throttle", refusal(429, "TooManyRequestsException"), "throttled"],
  ["a pending function", refusal(409, "ResourceConflictException"), "throttled"],
  ["a server error", refusal(500, "ServiceException"), "crashed"],
  ["a dropped connection", { kind: "drop-request" }, "crashed"],
  ["a garbled reply", { kind: "answer", body: '{"proto' }, "crashed"],
  ["a timeout", functionError("Sandbox.Timedout", "Task timed out after 3.00 seconds"), "timed-out"],
  ["a timeout with no type", functionError(undefined, "2026-01-01 1 Task timed out after 3.00 seconds"), "timed-out"],
  ["a memory kill", functionError("Runtime.OutOfMemory", exit("signal: killed")), "out-of-memory"],
  ["a memory kill reported as an exit", functionError("Runtime.ExitError", exit("signal: killed")), "out-of-memory"],
  [
    "a full heap",
    functionError("Runtime.ExitError", exit("signal: aborted"), "JavaScript heap out of memory"),
    "out-of-memory",
  ],
  ["another abort", functionError("Runtime.ExitError", exit("signal: aborted"), "Assertion failed"), "crashed"],
  ["an exit", functionError("Runtime.ExitError", exit("exit status 1")), "crashed"],
  ["an uncaught error that only sounds like a timeout", functionError("Error", "Task timed out"), "crashed"],
] as [string, Fault, string][])("tells %s apart, and never invokes again by itself", async (_, fault, kind) => {
  script(info, fault, reply);
  expect((await executor.run(task, never)).kind).toBe(kind);
  expect(proxy.calls).toHaveLength(2);
});

it.each([
  [refusal(404, "ResourceNotFoundException"), DeploymentError, /function worker does not exist.*emberline deploy/],
  [refusal(403, "AccessDeniedException"), AccessError, /function worker.*lambda:InvokeFunction/],
  [refusal(403, "UnrecognizedClientException"), AccessError, /refused the credentials/],
  [refusal(502, "KMSDisabledException"), DeploymentError, /KMSDisabledException/],
  [functionError("Runtime.ImportModuleError", "no index"), DeploymentError, /cannot start.*emberline deploy/],
  [answer({ protocol: protocol - 1 }), DeploymentError, /an older release.*emberline deploy/],
  [answer({ protocol: protocol + 1 }), DeploymentError, /a newer release.*emberline deploy/],
  [answer("hello"), DeploymentError, /not an Emberline worker/],
])("fails at once where no retry can help (%#)", async (fault, errorClass, message) => {
  script(fault);
  const error = await executor.describe().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(errorClass);
  expect(error.message).toMatch(message);
  expect(proxy.calls).toHaveLength(1);
});

it("asks the worker about itself once, through throttles and crashes", async () => {
  script(refusal(429, "TooManyRequestsException"), { kind: "drop-request" }, info);
  const [first, second] = await Promise.all([executor.describe(), executor.describe()]);
  expect(first.memoryMb).toBe(128);
  expect(second).toBe(first);
  expect(proxy.calls).toHaveLength(3);
});

it("gives up on a call that outlasts the function's timeout", async () => {
  script(info, { kind: "delay", ms: 600_000 });
  await executor.describe();
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  const outcome = executor.run(task, never);
  while (proxy.calls.length < 2) await new Promise((resolve) => setTimeout(resolve, 10));
  vi.advanceTimersByTime(61_000);
  expect(await outcome).toMatchObject({
    kind: "crashed",
    cause: { message: expect.stringContaining("did not answer in 61 s") },
  });
});

it("sends nothing for a cancelled task, and settles open calls when closed", async () => {
  script(info, { kind: "delay", ms: 600_000 });
  expect((await executor.run(task, AbortSignal.abort())).kind).toBe("crashed");
  expect(proxy.calls).toHaveLength(1);
  const outcome = executor.run(task, never);
  await expect.poll(() => proxy.calls.length).toBe(2);
  await executor.close();
  expect((await outcome).kind).toBe("crashed");
});

it("holds hundreds of invocations open at once", async () => {
  const count = 400;
  script(info);
  await executor.describe();
  let release = (): void => undefined;
  const allArrived = new Promise<void>((resolve) => {
    release = resolve;
  });
  proxy.spoil(() => {
    if (proxy.calls.length > count) release();
    return allArrived.then(() => reply);
  });
  const outcomes = await Promise.all(Array.from({ length: count }, () => executor.run(task, never)));
  expect(outcomes.filter(({ kind }) => kind === "replied")).toHaveLength(count);
});

it.each([
  [{ AWS_REGION: "us-east-1" }, /^AccessError: Cannot invoke the function worker: no AWS credentials/],
  [{ AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test" }, /^UsageError: .*no AWS region is set/],
])("names what is missing from %o", async (variables, message) => {
  const module = new URL("../../dist/driver/executors/lambda-executor.js", import.meta.url);
  const source = `
    import { LambdaExecutor } from ${JSON.stringify(module)};
    await new LambdaExecutor({ functionName: "worker", aws: {} }).describe().catch((error) => console.log(String(error)));`;
  const env = {
    ...variables,
    AWS_ENDPOINT_URL: proxy.endpoint,
    AWS_CONFIG_FILE: "/dev/null",
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
    AWS_EC2_METADATA_DISABLED: "true",
  };
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", source], { env });
  expect(stdout).toMatch(message);
});
