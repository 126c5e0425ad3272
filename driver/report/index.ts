import { channel } from "node:diagnostics_channel";
import type { JobEvent } from "../scheduler/events.ts";
import { History } from "./history.ts";
import { JobRecord } from "./job-record.ts";
import type { JobSummary } from "./summary.ts";
import { sayWarning } from "./terminal/output.ts";
import { Progress } from "./terminal/progress.ts";
import { TaskLogs } from "./terminal/task-logs.ts";

export type { JobSummary, StageSummary } from "./summary.ts";

/** Every new `Reporter` is published here, which is how `emberline run --report` finds a script's contexts. */
export const REPORTER_CHANNEL = "emberline:reporter";

const MAX_DISTINCT_WARNINGS = 200;

export interface ReporterOptions {
  appName: string;
  /** `false` shows nothing, `true` shows every job, and `undefined` only those that take a while or run on Lambda. */
  progress: boolean | undefined;
  remote: boolean;
}

/** Turns one context's events into job summaries, progress, task output and the HTML report. */
export class Reporter {
  readonly appName: string;
  readonly remote: boolean;
  readonly history = new History();
  /** Those that belong to no job. Each is printed once, however often it is raised. */
  readonly warnings = new Set<string>();
  readonly #unsettled = new Map<number, { record: JobRecord; logs: TaskLogs }>();
  #progress: Progress | undefined;

  constructor({ appName, progress, remote }: ReporterOptions) {
    this.appName = appName;
    this.remote = remote;
    if (progress !== false) this.#progress = new Progress({ remote, eager: progress === true });
    channel(REPORTER_CHANNEL).publish(this);
  }

  /** The finished jobs, oldest first. */
  get jobs(): JobSummary[] {
    return this.history.jobs;
  }

  handle(event: JobEvent): void {
    if (event.type === "job-started") {
      const record = new JobRecord(event);
      this.#unsettled.set(event.job, { record, logs: new TaskLogs() });
      this.#progress?.start(record);
      return;
    }
    const job = this.#unsettled.get(event.job);
    if (event.type === "warning" && !job?.record.summary.warnings.includes(event.message)) sayWarning(event.message);
    if (!job) return;
    job.record.apply(event);
    job.logs.handle(event);
    if (event.type === "job-ended") {
      this.history.add(job.record);
      this.#progress?.end(job.record);
    }
    if (job.record.settled) this.#unsettled.delete(event.job);
  }

  warn(message: string): void {
    if (this.warnings.has(message)) return;
    if (this.warnings.size < MAX_DISTINCT_WARNINGS) this.warnings.add(message);
    sayWarning(message);
  }

  /** Writes the finished jobs as one self-contained page. */
  async saveReport(path: string): Promise<void> {
    const { saveReport } = await import("./html/save.ts");
    saveReport(path, [this]);
  }

  /** Gives the terminal back. The jobs stay readable. */
  async close(): Promise<void> {
    this.#progress?.close();
    this.#progress = undefined;
  }
}
