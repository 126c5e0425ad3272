import { messageOf, UsageError } from "../../core/errors.ts";
import type { Context } from "../../driver/index.ts";
import type { PipelineJob, PipelineObject } from "./definition.ts";

export interface JobLimits {
  /** Ends the wait for the job, even if it is busy with something other than the engine. */
  signal?: AbortSignal;
  /** When the process will be killed, in milliseconds since the epoch. */
  deadlineMs?: number;
}

/** Runs a pipeline's job, and then stops its context. */
export async function runJob(job: PipelineJob, sc: Context, object: PipelineObject, limits: JobLimits): Promise<void> {
  let finishedJobs: number;
  try {
    limits.signal?.throwIfAborted();
    await Promise.race([job(sc, object), rejectionOf(limits.signal)]);
    finishedJobs = sc.jobs.length;
  } finally {
    await stop(sc, limits.deadlineMs);
  }
  const abandoned = sc.jobs.slice(finishedJobs).find(({ status }) => status !== "succeeded");
  if (abandoned) {
    const { name, site } = abandoned.action;
    throw new UsageError(`The pipeline's job returned while its ${name} at ${site} was still running. Await it.`);
  }
}

function rejectionOf(signal: AbortSignal | undefined): Promise<never> {
  return new Promise((_, reject) => signal?.addEventListener("abort", () => reject(signal.reason), { once: true }));
}

/** Takes at most half of the time that is left, and never fails a run: scratch that stays behind expires. */
async function stop(sc: Context, deadlineMs: number | undefined): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<void>((resolve) => {
    if (deadlineMs !== undefined) timer = setTimeout(resolve, Math.max(0, deadlineMs - Date.now()) / 2);
  });
  const stopped = sc.stop().catch((error: unknown) => console.warn(`Scratch was not removed: ${messageOf(error)}`));
  await Promise.race([stopped, overdue]);
  clearTimeout(timer);
}
