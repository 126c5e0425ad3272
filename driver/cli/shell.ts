import { parseArgs } from "node:util";
import { UsageError } from "../../core/errors.ts";

const HELP = `Opens a REPL with a Context named sc.

Usage: emberline shell [options]

Options:
  --function NAME  Run tasks on this Lambda function, not on local cores
  -h, --help       Show this help

Type JavaScript or TypeScript, with top-level await. Piped input runs line by line to its
end, and the exit code is 1 if the last line failed.`;

export async function shell(args: string[]): Promise<number> {
  const { values } = parseArgs({
    args,
    options: { function: { type: "string" }, help: { type: "boolean", short: "h" } },
  });
  if (values.help) {
    console.log(HELP);
    return 0;
  }
  if (values.function === "") throw new UsageError("--function needs a value.");
  if (values.function !== undefined) process.env.EMBERLINE_FUNCTION = values.function;
  const { runSession } = await import("./shell/session.ts");
  return runSession();
}
