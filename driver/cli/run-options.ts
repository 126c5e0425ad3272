import { UsageError } from "../../core/errors.ts";

export const RUN_HELP = `Runs a TypeScript or JavaScript file, with no build step.

Usage: emberline run [options] JOB [arguments]

Options:
  --function NAME     Run tasks on this Lambda function, not on local cores
  --report FILE.html  Write a report of every job in the script, even if one fails
  -h, --help          Show this help

The script finds its arguments in process.argv.slice(2). --function and --report may
also follow JOB; whatever follows "--" goes to the script untouched.

Exit codes: 0 success, 1 the script failed, 2 wrong usage, 130 interrupted.`;

export interface RunOptions {
  script: string;
  scriptArgs: string[];
  functionName?: string;
  report?: string;
}

/** Unlike `util.parseArgs`, this hands unknown options after the script's name to the script, as they were typed. */
export function parseRunOptions(args: readonly string[]): RunOptions | "help" {
  const values = new Map<string, string>();
  const words: string[] = [];
  for (let index = 0; index < args.length; index++) {
    const arg = args[index];
    const [, name, attached] = /^(--function|--report)(?:=(.*))?$/s.exec(arg) ?? [];
    if (arg === "--") {
      words.push(...args.slice(index + 1));
      break;
    }
    if (name !== undefined) {
      const value = attached ?? args[++index];
      if (!value || value.startsWith("--")) throw new UsageError(`${name} needs a value.`);
      values.set(name, value);
    } else if (words.length > 0 || !arg.startsWith("-")) words.push(arg);
    else if (arg === "--help" || arg === "-h") return "help";
    else throw new UsageError(`There is no option "${arg}". The script's own options go after its name.`);
  }

  const report = values.get("--report");
  // This also keeps `--report job.ts` from overwriting the job.
  if (report !== undefined && !/\.html?$/i.test(report)) {
    throw new UsageError(`--report needs a file name that ends in .html, not "${report}".`);
  }
  const [script, ...scriptArgs] = words;
  if (script === undefined) throw new UsageError("Name the file to run, as in: emberline run job.ts");
  return { script, scriptArgs, functionName: values.get("--function"), report };
}
