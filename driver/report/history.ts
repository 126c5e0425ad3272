import type { JobDetail, JobRecord } from "./job-record.ts";
import type { JobSummary } from "./summary.ts";

const MAX_JOBS = 10_000;
const MAX_STAGES = 100_000;
const MAX_ATTEMPTS = 100_000;

/** The finished jobs of a context. A context may live for weeks, so the oldest are forgotten: first their timelines. */
export class History {
  readonly jobs: JobSummary[] = [];
  /** In the order of `jobs`, of which it covers the newest. */
  readonly details = new Map<JobSummary, JobDetail>();
  forgotten = 0;
  #stages = 0;
  #attempts = 0;

  add({ summary, detail }: JobRecord): void {
    this.#stages += summary.stages.length;
    this.#attempts += detail.attempts.length;
    for (const job of this.details.keys()) {
      if (this.#attempts <= MAX_ATTEMPTS && this.details.size < MAX_JOBS) break;
      this.#dropDetail(job);
    }
    while (this.jobs.length >= MAX_JOBS || this.#stages > MAX_STAGES) {
      const oldest = this.jobs.shift();
      if (!oldest) break;
      this.#dropDetail(oldest);
      this.#stages -= oldest.stages.length;
      this.forgotten++;
    }
    this.jobs.push(summary);
    this.details.set(summary, detail);
  }

  #dropDetail(job: JobSummary): void {
    this.#attempts -= this.details.get(job)?.attempts.length ?? 0;
    this.details.delete(job);
  }
}
