/**
 * A client of the Lambda Runtime API: it loads the async handler named by its argument, and serves invocations until
 * it is killed. It stands in for AWS's `aws-lambda-ric`, which has to be compiled. It imports nothing of this package.
 */
import { existsSync } from "node:fs";
import { Agent, type IncomingHttpHeaders, type IncomingMessage, request } from "node:http";
import { resolve } from "node:path";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";

type Handler = (event: unknown, context: object) => unknown;

const env = { ...process.env };
const agent = new Agent({ keepAlive: true });
let errorPath = "init/error";

async function call(
  path: string,
  body?: string,
  last = false,
): Promise<{ headers: IncomingHttpHeaders; body: string }> {
  const url = `http://${env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/${path}`;
  const options = { agent, method: body === undefined ? "GET" : "POST", headers: last ? { Connection: "close" } : {} };
  try {
    const response = await new Promise<IncomingMessage>((answered, failed) => {
      request(url, options, answered).on("error", failed).end(body);
    });
    return { headers: response.headers, body: await text(response) };
  } catch {
    // LocalStack has gone.
    process.exit(1);
  }
}

function errorJson(thrown: unknown, errorType?: string): string {
  const error = thrown instanceof Error ? thrown : new Error(String(thrown));
  console.error(error);
  const errorMessage = errorType ? String(error) : error.message;
  return JSON.stringify({ errorType: errorType ?? error.name, errorMessage, trace: error.stack?.split("\n") ?? [] });
}

async function exitWith(thrown: unknown, errorType?: string): Promise<never> {
  await call(errorPath, errorJson(thrown, errorType), true);
  process.exit(128);
}

async function loadHandler(name: string): Promise<Handler> {
  const dot = name.lastIndexOf(".");
  const file = [".js", ".mjs", ".cjs"].map((extension) => resolve(name.slice(0, dot) + extension)).find(existsSync);
  if (!file) return exitWith(`Cannot find the module of ${name}`, "Runtime.ImportModuleError");
  const module = await import(pathToFileURL(file).href).catch((error: NodeJS.ErrnoException) => {
    if (error instanceof SyntaxError) return exitWith(error, "Runtime.UserCodeSyntaxError");
    return exitWith(error, error.code?.endsWith("MODULE_NOT_FOUND") ? "Runtime.ImportModuleError" : undefined);
  });
  const handler: unknown = module[name.slice(dot + 1)] ?? module.default?.[name.slice(dot + 1)];
  if (typeof handler === "function") return handler as Handler;
  return exitWith(`${name} is undefined or not exported`, "Runtime.HandlerNotFound");
}

function contextOf(headers: IncomingHttpHeaders): object {
  return {
    awsRequestId: headers["lambda-runtime-aws-request-id"],
    invokedFunctionArn: headers["lambda-runtime-invoked-function-arn"],
    functionName: env.AWS_LAMBDA_FUNCTION_NAME,
    functionVersion: env.AWS_LAMBDA_FUNCTION_VERSION,
    memoryLimitInMB: env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE,
    logGroupName: env.AWS_LAMBDA_LOG_GROUP_NAME,
    logStreamName: env.AWS_LAMBDA_LOG_STREAM_NAME,
    getRemainingTimeInMillis: () => Number(headers["lambda-runtime-deadline-ms"]) - Date.now(),
  };
}

process.on("uncaughtException", (error) => exitWith(error));
process.on("unhandledRejection", (reason) => exitWith(reason, "Runtime.UnhandledPromiseRejection"));
process.on("beforeExit", () => exitWith("The handler's promise can never settle", "Runtime.NodejsExit"));

const handler = await loadHandler(process.argv[2]);
for (;;) {
  const { headers, body } = await call("invocation/next");
  const invocation = `invocation/${headers["lambda-runtime-aws-request-id"]}`;
  errorPath = `${invocation}/error`;
  try {
    const result = await handler(JSON.parse(body || "{}"), contextOf(headers));
    await call(`${invocation}/response`, JSON.stringify(result) ?? "null");
  } catch (thrown) {
    await call(errorPath, errorJson(thrown));
  }
}
