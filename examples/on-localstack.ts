/** Runs a job's script, unchanged, on Lambda and S3 in LocalStack: `tsx examples/on-localstack.ts SCRIPT [args]`. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { startLocalStack } from "emberline/localstack";

const command = fileURLToPath(new URL("../dist/driver/cli/main.js", import.meta.url));
const scriptAndArguments = process.argv.slice(2);
if (scriptAndArguments.length === 0) {
  console.error("Usage: tsx examples/on-localstack.ts SCRIPT [args]");
  process.exit(2);
}

const aws = await startLocalStack();
try {
  console.error(`Running on the function ${aws.functionName}, in LocalStack at ${aws.endpoint}`);
  // Ctrl-C reaches the job as well, which needs LocalStack until it has cleaned up.
  process.on("SIGINT", () => undefined);
  const job = spawn(process.execPath, [command, "run", ...scriptAndArguments], {
    env: { ...process.env, ...aws.env },
    stdio: "inherit",
  });
  const [status] = await once(job, "exit");
  process.exitCode = status ?? 1;
} finally {
  await aws.stop();
}
