import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import {
  CreateFunctionCommand,
  GetFunctionConfigurationCommand,
  type LambdaClient,
  PutFunctionConcurrencyCommand,
} from "@aws-sdk/client-lambda";
import { zipFolder } from "../core/aws/zip.ts";
import { UsageError } from "../core/errors.ts";
import { LocalStackError } from "./errors.ts";

const WORKER_CODE = fileURLToPath(new URL("../functions/worker", import.meta.url));

export interface WorkerOptions {
  /** Default: 2,048. */
  memoryMb?: number;
  /** Default: 300. */
  timeoutSeconds?: number;
  /** Lambda throttles invocations beyond this many at once. Default: no reservation. */
  reservedConcurrency?: number;
  /** The function's environment variables. */
  env?: Record<string, string>;
}

export function checkWorkerOptions(options: WorkerOptions): void {
  const ranges = [
    ["memoryMb", 128, 10_240],
    ["timeoutSeconds", 1, 900],
    ["reservedConcurrency", 0, 900],
  ] as const;
  for (const [name, least, most] of ranges) {
    const value = options[name] ?? least;
    if (!Number.isInteger(value) || value < least || value > most) {
      throw new UsageError(`${name} must be a whole number from ${least} to ${most}, not ${String(value)}.`);
    }
  }
}

/** Creates the worker function, and waits until it can be invoked. */
export async function createWorker(
  lambda: LambdaClient,
  FunctionName: string,
  scratch: string,
  { memoryMb = 2048, timeoutSeconds = 300, reservedConcurrency, env }: WorkerOptions,
): Promise<void> {
  const Variables = {
    EMBERLINE_SCRATCH: scratch,
    EMBERLINE_TIMEOUT_SECONDS: String(timeoutSeconds),
    // Every sandbox is a process or a container on this machine, which cannot hold Lambda's thousand.
    EMBERLINE_CONCURRENCY: String(Math.max(4, Math.min(16, availableParallelism()))),
    ...env,
  };
  await lambda.send(
    new CreateFunctionCommand({
      FunctionName,
      Runtime: "nodejs24.x",
      Architectures: [process.arch === "arm64" ? "arm64" : "x86_64"],
      Handler: "index.handler",
      Role: "arn:aws:iam::000000000000:role/emberline-worker",
      Code: { ZipFile: await zipFolder(WORKER_CODE) },
      MemorySize: memoryMb,
      Timeout: timeoutSeconds,
      Environment: { Variables },
    }),
  );
  await untilActive(lambda, FunctionName);
  if (reservedConcurrency !== undefined) {
    const input = { FunctionName, ReservedConcurrentExecutions: reservedConcurrency };
    await lambda.send(new PutFunctionConcurrencyCommand(input));
  }
}

/** The SDK's waiter sleeps a second or more between looks. In Docker, the first function waits for an image. */
export async function untilActive(lambda: LambdaClient, FunctionName: string): Promise<void> {
  const deadline = Date.now() + 600_000;
  for (let waitMs = 20; ; waitMs = Math.min(1000, waitMs * 1.5)) {
    await sleep(waitMs);
    const { State, StateReason } = await lambda.send(new GetFunctionConfigurationCommand({ FunctionName }));
    if (State === "Active") return;
    if (State !== "Pending" || Date.now() > deadline) {
      throw new LocalStackError(`The function ${FunctionName} did not become active: ${StateReason ?? State}`);
    }
  }
}
