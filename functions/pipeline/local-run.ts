import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdtemp, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { InputError } from "../../core/errors.ts";
import { Context, type ContextOptions } from "../../driver/index.ts";
import type { JobSummary } from "../../driver/report/index.ts";
import { jobOf, type PipelineDefinition } from "./definition.ts";
import { runJob } from "./job.ts";
import { checkOutput } from "./key-filter.ts";

/** No real bucket can have this name. */
const BUCKET = "_local";

export interface LocalRunOptions {
  /** The key that the job is told; by default `prefix` and the file's name. */
  key?: string;
  /** The prefix that the deployed pipeline watches. If given, a save that would fire it fails here too. */
  prefix?: string;
  /** The folder that stands for the bucket; by default a new temporary one, which the caller removes. */
  folder?: string;
  context?: ContextOptions;
}

export interface LocalRun {
  /** What the job saved to its bucket is in here. */
  folder: string;
  /** The folders that it saved. */
  outputs: string[];
  jobs: readonly JobSummary[];
}

/**
 * Runs a pipeline once on a local file, on local workers, with no AWS and no emulator.
 *
 * @example
 * const { folder } = await runPipelineOnFile(daily, "fixtures/trips.csv", { prefix: "in/" });
 */
export async function runPipelineOnFile(
  definition: PipelineDefinition,
  file: string,
  options: LocalRunOptions = {},
): Promise<LocalRun> {
  const job = jobOf(definition);
  const { prefix, key = `${prefix ?? ""}${basename(file)}` } = options;
  const uri = resolve(file);
  const { size, etag } = await describeFile(uri);
  const folder = resolve(options.folder ?? (await mkdtemp(join(tmpdir(), "emberline-bucket-"))));
  const outputs: string[] = [];
  const sc = new Context({
    ...options.context,
    hooks: {
      beforeSave(save) {
        const inBucket = `s3://${BUCKET}/`;
        const path = save.uri.startsWith(inBucket) ? join(folder, save.uri.slice(inBucket.length)) : save.uri;
        if (prefix !== undefined) checkOutput(path, { bucketUri: folder, prefix, outputPrefix: undefined });
        return { ...save, uri: path };
      },
      async commit(path, commit) {
        await commit();
        outputs.push(path);
      },
    },
  });
  await runJob(
    job,
    sc,
    { uri, bucket: BUCKET, bucketUri: folder, key, size, etag },
    { signal: options.context?.signal },
  );
  return { folder, outputs, jobs: sc.jobs };
}

async function describeFile(path: string): Promise<{ size: number; etag: string }> {
  // The MD5 is the ETag that S3 gives to a plain upload.
  const hash = createHash("md5");
  try {
    await pipeline(createReadStream(path), hash);
    return { size: (await stat(path)).size, etag: hash.digest("hex") };
  } catch (cause) {
    throw new InputError(`Cannot run the pipeline on ${path}: it is not a file that can be read.`, { cause });
  }
}
