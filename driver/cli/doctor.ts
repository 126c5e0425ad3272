import { parseArgs } from "node:util";
import { UsageError } from "../../core/errors.ts";
import { toUri } from "../../core/storage/paths.ts";
import { isS3 } from "../../core/storage/store.ts";
import { printable } from "../report/text.ts";
import { examine } from "./cloud/checks.ts";
import { CLOUD_HELP, CLOUD_OPTIONS, targetOf } from "./cloud/options.ts";

const HELP = `Check the region, the credentials, the worker, scratch and the concurrency quota, and say how to fix each.
It runs a tiny job, and exits with 1 if a check fails.

Usage: emberline doctor [options] [PATH…]

Options:
  PATH, --read PATH   Also check that jobs can read this s3:// path
  --write PATH        Also check that jobs can save under this one, by saving a small file and deleting it
${CLOUD_HELP}`;

const OPTIONS = {
  ...CLOUD_OPTIONS,
  read: { type: "string", multiple: true },
  write: { type: "string", multiple: true },
} as const;

export async function doctor(args: string[]): Promise<number> {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (values.help) {
    console.log(HELP);
    return 0;
  }
  const paths = { read: [...positionals, ...(values.read ?? [])].map(s3Uri), write: (values.write ?? []).map(s3Uri) };
  let failed = false;
  for await (const { subject, verdict, text, fix } of examine(targetOf(values), paths)) {
    failed ||= verdict === "FAIL";
    console.log(`${verdict.padEnd(6)}${subject.padEnd(13)}${printable(text)}`);
    if (fix) console.log(`${" ".repeat(19)}Fix: ${printable(fix)}`);
  }
  return failed ? 1 : 0;
}

function s3Uri(path: string): string {
  const uri = toUri(path);
  if (!isS3(uri)) throw new UsageError(`"${path}" is not an s3:// path. Local files need no check.`);
  return uri;
}
