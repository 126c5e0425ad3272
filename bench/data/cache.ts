import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { JobName } from "../jobs.ts";
import { generators } from "./generators.ts";

export const BYTES_AT_SCALE_1 = 1e9;
export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "emberline", "bench");

/** Changes with the generators, so that stale data is never measured. */
function generatorVersion(): string {
  const hash = createHash("sha256");
  for (const name of ["generators.ts", "ascii-file.ts", "random.ts"]) {
    hash.update(readFileSync(new URL(name, import.meta.url)));
  }
  return hash.digest("hex").slice(0, 8);
}

/** The folder with a job's input, generated on first use. */
export function inputFor(job: JobName, scale: number): string {
  const bytes = Math.round(scale * BYTES_AT_SCALE_1);
  const folder = join(CACHE, `data-${generatorVersion()}`, `${job}-${bytes}`);
  if (existsSync(folder)) return folder;
  const draft = `${folder}.draft`;
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft, { recursive: true });
  generators[job](draft, bytes);
  renameSync(draft, folder);
  return folder;
}
