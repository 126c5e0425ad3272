/** The Lambda handler of a pipeline's driver. */
import { S3Client } from "@aws-sdk/client-s3";
import { s3ClientConfig } from "../../core/aws/client-config.ts";
import { Context } from "../../driver/index.ts";
import type { JobSummary } from "../../driver/report/index.ts";
import { jobOf, type PipelineJob } from "./definition.ts";
import { type Arrival, arrivalsOf } from "./event.ts";
import { runJob } from "./job.ts";
import { checkOutput } from "./key-filter.ts";
import { type RunGuard, type RunResult, runOnce } from "./run.ts";
import { headVersion, s3Slot } from "./s3-state.ts";
import { type DriverSettings, readDriverSettings } from "./settings.ts";
import { stateKey } from "./state.ts";
import { summaryLine } from "./summary.ts";

export type Handler = (event: unknown, context: { getRemainingTimeInMillis(): number }) => Promise<Outcomes>;

/** What became of each object of the event. */
export type Outcomes = { key: string; outcome: RunResult["outcome"] }[];

interface Driver {
  job: PipelineJob;
  settings: DriverSettings;
  s3: S3Client;
}

/** A failed run rejects, so that Lambda repeats the event and at last sends it, with the error, to the dead letters. */
export function createHandler(definition: unknown): Handler {
  const driver: Driver = {
    job: jobOf(definition),
    settings: readDriverSettings(process.env),
    // A request that hangs must fail, and be sent again, well within the life of a claim.
    s3: new S3Client({ ...s3ClientConfig({}, { silenceMs: 5_000 }), maxAttempts: 5 }),
  };
  return async (event, context) => {
    const deadlineMs = Date.now() + context.getRemainingTimeInMillis();
    const results: (RunResult & { key: string })[] = [];
    for (const arrival of arrivalsOf(event)) {
      results.push({ key: arrival.key, ...(await handle(driver, arrival, deadlineMs)) });
    }
    const failure = results.find(({ outcome }) => outcome === "failed");
    if (failure) throw failure.error;
    return results.map(({ key, outcome }) => ({ key, outcome }));
  };
}

async function handle({ job, settings, s3 }: Driver, arrival: Arrival, deadlineMs: number): Promise<RunResult> {
  const { bucket, key, sequencer: _, ...facts } = arrival;
  const { name, functionName, maxCostUsd, prefix, outputPrefix } = settings;
  const bucketUri = `s3://${bucket}`;
  const startedMs = Date.now();
  let jobs: readonly JobSummary[] = [];

  const execute = async (guard: RunGuard): Promise<void> => {
    const sc = new Context({
      appName: name,
      functionName,
      maxCostUsd,
      progress: false,
      signal: guard.signal,
      hooks: {
        beforeSave({ uri, overwrite }) {
          checkOutput(uri, { bucketUri, prefix, outputPrefix });
          return { uri, overwrite: overwrite || guard.replaces(uri) };
        },
        commit: guard.commit,
      },
    });
    try {
      const object = { uri: `${bucketUri}/${key}`, bucket, bucketUri, key, ...facts };
      await runJob(job, sc, object, { signal: guard.signal, deadlineMs });
    } finally {
      jobs = sc.jobs;
    }
  };

  const result = await runOnce(arrival, {
    slot: s3Slot(s3, settings.stateBucket, stateKey(name, bucket, key)),
    currentVersion: () => headVersion(s3, bucket, key),
    deadlineMs,
    execute,
  });
  // Lambda puts a prefix before what `console` prints, and CloudWatch would then find no metrics in the line.
  process.stdout.write(summaryLine({ pipeline: name, arrival, result, jobs, durationMs: Date.now() - startedMs }));
  return result;
}
