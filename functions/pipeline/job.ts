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
  try {
    limits.signal?.throwIfAborted();
    await Promise.race([job(sc, object), rejectionOf(limits.signal)]);
  } finally {
    await stop(sc, limits.deadlineMs);
  }
}

function rejectionOf(signal: AbortSignal | undefined): Promise<never> {
  return new Promise((_, reject) => signal?.addEventListener("abort", () => reject(signal.reason), { once: true }));
}

/** Takes at most half of the time that is left. Scratch that stays behind expires. */
async function stop(sc: Context, deadlineMs: number | undefined): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<void>((resolve) => {
    if (deadlineMs !== undefined) timer = setTimeout(resolve, Math.max(0, deadlineMs - Date.now()) / 2);
  });
  await Promise.race([sc.stop(), overdue]).finally(() => clearTimeout(timer));
}
