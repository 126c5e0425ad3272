import { UsageError } from "../../core/errors.ts";
import type { Context } from "../../driver/index.ts";

/** The object that fired a run. */
export interface PipelineObject {
  /** `s3://bucket/key`, or the file's path in a local run. */
  uri: string;
  bucket: string;
  /** `s3://bucket`, or the folder that stands for the bucket in a local run. */
  bucketUri: string;
  /** Decoded, as the object is really named. */
  key: string;
  size: number;
  /** Without quotes. */
  etag: string;
  /** Only in a bucket with versioning. */
  versionId?: string;
}

/** The run succeeds when the returned promise does. The context is stopped afterwards. */
export type PipelineJob = (sc: Context, object: PipelineObject) => unknown;

export interface PipelineDefinition {
  readonly kind: "emberline.pipeline";
  readonly job: PipelineJob;
}

/**
 * Declares what to do with each object that lands. It must be the default export of a `Pipeline`'s entry.
 *
 * @example
 * export default definePipeline(async (sc, object) => {
 *   await sc.textFile(object.uri).distinct().saveAsTextFile(`${object.bucketUri}/out/${object.key}`);
 * });
 */
export function definePipeline(job: PipelineJob): PipelineDefinition {
  if (typeof job !== "function") throw new UsageError("definePipeline takes a function: (sc, object) => { … }.");
  return { kind: "emberline.pipeline", job };
}

/** The job of an entry's default export. */
export function jobOf(exported: unknown): PipelineJob {
  // A CommonJS entry that was compiled from `export default` nests it once more.
  const nested = (exported as { default?: unknown } | null | undefined)?.default;
  const definition = (nested ?? exported) as Partial<PipelineDefinition> | null | undefined;
  if (definition?.kind === "emberline.pipeline" && definition.job) return definition.job;
  throw new UsageError("This is not a pipeline. Its entry must have `export default definePipeline(…)`.");
}
