import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import {
  CreateFunctionCommand,
  DeleteFunctionCommand,
  InvokeCommand,
  type InvokeCommandInput,
} from "@aws-sdk/client-lambda";
import { strToU8, zipSync } from "fflate";
import { afterAll, beforeAll, expect, it } from "vitest";
import { outcomeOfFunctionError } from "../../driver/executors/lambda-failures.ts";
import { untilActive } from "../../localstack/worker.ts";
import { describeOnLocalStack, useLocalStack } from "../support/localstack.ts";

const MB = 1024 * 1024;

const PROBE = `
  import { spawn, spawnSync } from "node:child_process";
  import { appendFileSync, closeSync, openSync } from "node:fs";
  import { tmpdir } from "node:os";
  import { setTimeout as sleep } from "node:timers/promises";
  const actions = {
    about: (_, context) => ({ pid: process.pid, tmp: tmpdir(), flags: process.execArgv, left: context.getRemainingTimeInMillis() }),
    slowAbout: async (_, context) => (await sleep(1000), actions.about(_, context)),
    echo: ({ bytes }) => "x".repeat(bytes),
    spin() { for (;;); },
    async buffers() { for (const held = []; ; await sleep(5)) held.push(Buffer.alloc(16 << 20, 1)); },
    heap() { for (const held = []; ; ) held.push({ n: held.length }); },
    child: () => new Promise((done) => spawn(process.execPath, ["-e", "const b = Buffer.alloc(300 << 20, 1); setTimeout(() => b, 9000)"]).on("exit", done)),
    // A real report of a full heap, from a process whose heap fills before its memory does.
    abort() {
      const fill = "for (const held = []; ; ) held.push({})";
      spawnSync("sh", ["-c", 'ulimit -c 0; exec "$@"', "sh", process.execPath, "--max-old-space-size=16", "-e", fill], { stdio: "inherit" });
      process.exit(134);
    },
    exit: () => process.exit(3),
    stuck: () => new Promise(() => {}),
    throws() { throw new RangeError("too far"); },
    noteAndThrow({ path }) { appendFileSync(path, "x"); actions.throws(); },
    descriptors() {
      const open = [];
      try { while (open.length < 5000) open.push(openSync("/dev/null")); } catch {}
      open.forEach((fd) => closeSync(fd));
      return Math.max(...open) + 1;
    },
  };
  export const handler = async (event, context) => actions[event.action](event, context);
`;

describeOnLocalStack("a function on LocalStack without Docker", () => {
  const aws = useLocalStack();
  const functions = { roomy: { MemorySize: 256, Timeout: 60 }, hasty: { MemorySize: 256, Timeout: 1 } };

  beforeAll(async () => {
    for (const [name, limits] of Object.entries(functions)) {
      const FunctionName = `${aws.functionName}-${name}`;
      const Code = { ZipFile: zipSync({ "index.mjs": strToU8(PROBE) }) };
      const Role = "arn:aws:iam::000000000000:role/probe";
      await aws.lambda.send(
        new CreateFunctionCommand({
          FunctionName,
          Code,
          Role,
          Runtime: "nodejs24.x",
          Handler: "index.handler",
          ...limits,
        }),
      );
      await untilActive(aws.lambda, FunctionName);
    }
  });
  afterAll(async () => {
    for (const name in functions)
      await aws.lambda.send(new DeleteFunctionCommand({ FunctionName: `${aws.functionName}-${name}` }));
  });

  async function invoke(event: object, name = "roomy", input: Partial<InvokeCommandInput> = {}) {
    const FunctionName = `${aws.functionName}-${name}`;
    const output = await aws.lambda.send(
      new InvokeCommand({ FunctionName, Payload: JSON.stringify(event), LogType: "Tail", ...input }),
    );
    const value = JSON.parse(output.Payload?.transformToString() || "null");
    const log = Buffer.from(output.LogResult ?? "", "base64").toString();
    return { value, seenAs: output.FunctionError && outcomeOfFunctionError(value, log, name).kind };
  }

  it("stays warm, with the heap flags of the managed runtime", async () => {
    const { value } = await invoke({ action: "about" });
    expect(value.flags).toEqual(
      expect.arrayContaining(["--expose-gc", "--max-semi-space-size=12", "--max-old-space-size=231"]),
    );
    expect(value.left).toBeGreaterThan(30_000);
    expect(value.left).toBeLessThanOrEqual(60_000);
    expect((await invoke({ action: "about" })).value.pid).toBe(value.pid);
  });

  it("has a process and a temporary folder of its own", async () => {
    const [first, second] = await Promise.all([invoke({ action: "slowAbout" }), invoke({ action: "slowAbout" })]);
    expect(first.value.pid).not.toBe(second.value.pid);
    expect(first.value.tmp).not.toBe(second.value.tmp);
    expect(existsSync(first.value.tmp)).toBe(true);
  });

  it("has 1,024 descriptors", async () => {
    expect((await invoke({ action: "descriptors" })).value).toBe(1024);
  });

  it("is killed at its timeout, and replaced", async () => {
    const { pid } = (await invoke({ action: "about" }, "hasty")).value;
    expect(await invoke({ action: "spin" }, "hasty")).toMatchObject({
      value: { errorType: "Sandbox.Timedout" },
      seenAs: "timed-out",
    });
    expect(() => process.kill(pid, 0)).toThrow("ESRCH");
    expect((await invoke({ action: "about" }, "hasty")).value.pid).not.toBe(pid);
  });

  it.each(["buffers", "heap", "child", "abort"])("runs out of memory through %s", async (action) => {
    expect((await invoke({ action })).seenAs).toBe("out-of-memory");
  });

  it.each([
    ["exit", "Runtime.ExitError", "exit status 3"],
    ["stuck", "Runtime.NodejsExit", "never settle"],
    ["throws", "RangeError", "too far"],
  ])("reports %s as Lambda does, and recovers", async (action, errorType, message) => {
    expect(await invoke({ action })).toMatchObject({
      value: { errorType, errorMessage: expect.stringContaining(message) },
      seenAs: "crashed",
    });
    expect((await invoke({ action: "echo", bytes: 1 })).value).toBe("x");
  });

  it("takes 6 MB in a request, and 1 MB in an event", async () => {
    const ofSize = (bytes: number) => ({ action: "echo", bytes: 1, pad: "x".repeat(bytes - 36) });
    const tooLarge = { $metadata: { httpStatusCode: 413 } };
    expect(JSON.stringify(ofSize(MB))).toHaveLength(MB);
    expect((await invoke(ofSize(6 * MB))).value).toBe("x");
    await expect(invoke(ofSize(6 * MB + 1))).rejects.toMatchObject(tooLarge);
    await expect(invoke(ofSize(MB + 1), "roomy", { InvocationType: "Event" })).rejects.toMatchObject(tooLarge);
  });

  it("has a failed event retried within seconds", async () => {
    const path = join((await invoke({ action: "about" })).value.tmp, "tries");
    await invoke({ action: "noteAndThrow", path }, "roomy", { InvocationType: "Event" });
    await expect.poll(() => readFileSync(path, "utf8"), { timeout: 45_000, interval: 250 }).toBe("xxx");
  });

  it("may reply with 6 MB", async () => {
    expect((await invoke({ action: "echo", bytes: 6 * MB })).value).toHaveLength(6 * MB);
    expect((await invoke({ action: "echo", bytes: 6 * MB + 200 })).value.errorType).toBe(
      "Function.ResponseSizeTooLarge",
    );
  });
});
