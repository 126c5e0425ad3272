import { addRequests, noRequests } from "../../core/storage/store.ts";
import type { JobSummary } from "../../driver/report/index.ts";
import type { Arrival } from "./event.ts";
import { describeError, type RunResult } from "./run.ts";

const METRIC_UNITS = {
  succeeded: "Count",
  failed: "Count",
  skipped: "Count",
  durationMs: "Milliseconds",
  invocations: "Count",
  dollars: "None",
};

export interface RunFacts {
  pipeline: string;
  arrival: Arrival;
  result: RunResult;
  jobs: readonly JobSummary[];
  durationMs: number;
}

/** One line of JSON that says all about a run. CloudWatch makes metrics of it, by its embedded metric format. */
export function summaryLine({ pipeline, arrival, result, jobs, durationMs }: RunFacts): string {
  const { outcome, attempt, outputs } = result;
  const total = (field: "invocations" | "gbSeconds" | "dollars"): number =>
    jobs.reduce((sum, job) => sum + job.usage[field], 0);
  const summary = {
    type: "emberline.run",
    pipeline,
    ...arrival,
    outcome,
    attempt,
    outputs,
    error: outcome === "failed" ? describeError(result.error) : undefined,
    succeeded: Number(outcome === "succeeded"),
    failed: Number(outcome === "failed"),
    skipped: Number(outcome !== "succeeded" && outcome !== "failed"),
    durationMs,
    jobs: jobs.length,
    invocations: total("invocations"),
    gbSeconds: total("gbSeconds"),
    dollars: total("dollars"),
    requests: jobs.reduce((sum, job) => addRequests(sum, job.usage.requests), noRequests()),
    _aws: {
      Timestamp: Date.now(),
      CloudWatchMetrics: [
        {
          Namespace: "Emberline",
          Dimensions: [["pipeline"]],
          Metrics: Object.entries(METRIC_UNITS).map(([Name, Unit]) => ({ Name, Unit })),
        },
      ],
    },
  };
  return `${JSON.stringify(summary)}\n`;
}
