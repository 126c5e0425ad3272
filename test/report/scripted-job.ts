import { noMetrics } from "../../core/protocol/task.ts";
import type { Reporter } from "../../driver/report/index.ts";
import { noUsage } from "../../driver/scheduler/cost.ts";
import type { JobEventBody, StageInfo, TaskMetrics } from "../../driver/scheduler/events.ts";

type Ended = Extract<JobEventBody, { type: "attempt-ended" }>;

interface AttemptScript extends Partial<Omit<Ended, "metrics" | "usage" | "attempt">> {
  start?: number;
  ms?: number;
  to?: number;
  attemptNumber?: number;
  backup?: boolean;
  dollars?: number;
  metrics?: Partial<TaskMetrics>;
}

/** Plays a scheduler's part, for what real jobs do not do on demand: races, throttles, bills and huge sizes. */
export function scriptJob(reporter: Reporter, job = 0, action = { name: "count", site: "/jobs/job.ts:9:3" }) {
  const usage = noUsage();
  let attempts = 0;
  let latest = 0;
  const emit = (time: number, body: JobEventBody) => {
    latest = Math.max(latest, time);
    reporter.handle({ ...body, job, time: 1_700_000_000_000 + time });
  };
  emit(0, { type: "job-started", action });

  function begin(stage: number, from: number, script: AttemptScript = {}) {
    const { start = 0, ms = 100, to = from + 1, attemptNumber = 0, backup = false, dollars = 0, ...rest } = script;
    const attempt = { id: attempts++, stage, from, to, attemptNumber, backup };
    emit(start, { type: "attempt-started", attempt });
    return () => {
      const used = { ...noUsage(), invocations: 1, gbSeconds: ms / 500, dollars };
      usage.invocations++;
      usage.gbSeconds += used.gbSeconds;
      usage.dollars += dollars;
      const metrics = { ...noMetrics(), durationMs: ms, ...rest.metrics };
      emit(start + ms, { type: "attempt-ended", attempt, status: "accepted", logs: [], ...rest, metrics, usage: used });
    };
  }

  return {
    emit,
    /** Starts an attempt; the returned function ends it. */
    begin,
    attempt: (stage: number, from: number, script?: AttemptScript) => begin(stage, from, script)(),
    stage(
      id: number,
      partitions: number,
      { skipped = false, ...info }: Partial<StageInfo> & { skipped?: boolean } = {},
    ) {
      const operations = [{ name: "map", site: "/jobs/job.ts:4:3" }];
      emit(latest, {
        type: "stage-planned",
        stage: { id, kind: "result", operations, parents: [], partitions, ...info },
      });
      if (!skipped) emit(latest, { type: "stage-started", stage: id, partitions });
    },
    end(ending: Partial<Extract<JobEventBody, { type: "job-ended" }>> = {}) {
      emit(latest, { type: "job-ended", status: "succeeded", usage, accumulators: [], ...ending });
    },
  };
}

/** Two stages of 5,000 tasks on 500 functions, with failures, a backup, spill and one heavy partition. */
export function scriptLargeJob(reporter: Reporter): void {
  const job = scriptJob(reporter);
  let stageStart = 0;
  for (const stage of [0, 1]) {
    job.stage(stage, 5000, stage === 0 ? { kind: "shuffle" } : { parents: [0] });
    const freeAt = Array.from({ length: 500 }, (_, slot) => stageStart + slot);
    for (let partition = 0; partition < 5000; partition++) {
      const slot = freeAt.indexOf(Math.min(...freeAt));
      const heavy = stage === 1 && partition === 4321;
      const fails = partition % 1000 === 777;
      const ms = heavy ? 6000 : 800 + ((partition * 7919) % 600);
      const start = freeAt[slot];
      const error = { name: "WorkerError", message: "The connection was reset." };
      if (fails) job.attempt(stage, partition, { start, ms: 300, status: "crashed", error });
      const bytes = heavy ? 9e8 : 2e7;
      job.attempt(stage, partition, {
        start: fails ? start + 300 : start,
        ms,
        attemptNumber: Number(fails),
        dollars: ms * 2.7e-8,
        metrics: {
          recordsIn: bytes / 100,
          recordsOut: bytes / 100,
          spillBytes: heavy ? 4e8 : 0,
          ...(stage === 0 ? { inputBytes: bytes, shuffleWriteBytes: bytes } : { shuffleReadBytes: bytes }),
        },
      });
      if (heavy) job.attempt(stage, partition, { start: start + 3000, ms: 3000, backup: true, status: "superseded" });
      freeAt[slot] += ms + (fails ? 330 : 30);
    }
    stageStart = Math.max(...freeAt);
    job.emit(stageStart, { type: "stage-ended", stage });
  }
  job.end({ accumulators: [{ name: "bad rows", value: "17" }] });
}
