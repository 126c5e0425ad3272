/** Reads a stage's figures for what slowed it, and says what to do. */
import { median } from "../../../core/math/median.ts";
import type { AttemptRecord } from "../job-record.ts";
import type { StageSummary } from "../summary.ts";
import { counted, formatBytes, formatCount, formatDuration } from "../text.ts";

const SKEW_RATIO = 4;

type Measure = "records" | "bytes" | "workMs";

/** Below these, an uneven stage costs too little to mention. */
const WORTH_MENTIONING: Record<Measure, number> = { records: 10_000, bytes: 1_000_000, workMs: 1_000 };

export interface Hint {
  title: string;
  finding: string;
  advice: string;
}

/** `partition 3`, or `partitions 3–7` for a task that ran several. */
export function partitionsOf({ from, to }: AttemptRecord): string {
  const [first, last] = [Math.floor(from), Math.ceil(to) - 1];
  if (last > first) return `partitions ${first}–${last}`;
  return to - from < 1 ? `part of partition ${first}` : `partition ${first}`;
}

/** The partition that stands far above the median of the others, if any does. */
function outlier(
  tasks: readonly AttemptRecord[],
  measure: Measure,
): { partition: number; most: number; usual: number } | undefined {
  // A task may have run many small partitions, or a share of a large one.
  const totals = new Map<number, number>();
  for (const task of tasks) {
    const [first, end] = [Math.floor(task.from), Math.ceil(task.to)];
    for (let partition = first; partition < end; partition++) {
      totals.set(partition, (totals.get(partition) ?? 0) + task[measure] / (end - first));
    }
  }
  const [top, ...others] = [...totals].sort(([, a], [, b]) => b - a);
  if (others.length === 0) return undefined;
  const [partition, most] = top;
  const usual = median(others.map(([, total]) => total));
  return most >= WORTH_MENTIONING[measure] && most >= SKEW_RATIO * usual ? { partition, most, usual } : undefined;
}

function skewHint({ metrics }: StageSummary, tasks: readonly AttemptRecord[]): Hint | undefined {
  const byRecords = outlier(tasks, "records");
  const bySize = byRecords ?? outlier(tasks, "bytes");
  if (bySize) {
    const amount = byRecords ? (count: number): string => counted(count, "record") : formatBytes;
    return {
      title: "Skew",
      finding: `Partition ${bySize.partition} read ${amount(bySize.most)}, and a typical one ${amount(bySize.usual)}.`,
      advice:
        metrics.shuffleReadBytes > metrics.inputBytes
          ? "A few keys probably hold most of the data; countByKey() on a sample finds them. Prefer reduceByKey to " +
            "groupByKey, filter out placeholder keys, add a random suffix to hot keys, or broadcast a join's small side."
          : "The input is uneven, and a gzip file cannot be split. Use more and smaller files, lower splitBytes, " +
            "or call repartition() before the costly steps.",
    };
  }
  const byTime = outlier(tasks, "workMs");
  if (!byTime) return undefined;
  const { partition, most, usual } = byTime;
  return {
    title: "Skew",
    finding: `Partition ${partition} took ${formatDuration(most)}, and a typical one ${formatDuration(usual)}.`,
    advice:
      "Its size does not explain that. If some records cost more than others, spread them with repartition(); " +
      "if another partition is slow next time, the worker was the cause.",
  };
}

/** `tasks` are the stage's accepted attempts. */
export function hintsFor(stage: StageSummary, tasks: readonly AttemptRecord[]): Hint[] {
  const { spillBytes } = stage.metrics;
  const spill: Hint = {
    title: "Spill",
    finding: `Tasks wrote ${formatBytes(spillBytes)} to temporary disk to stay within their memory.`,
    advice: "More partitions, or workers with more memory, would save that time.",
  };
  const throttling: Hint = {
    title: "Throttling",
    finding: `${formatCount(stage.throttles)} of ${counted(stage.attempts, "attempt")} had to wait and try again.`,
    advice: "Lower the concurrency option, or ask AWS for a higher Lambda quota; emberline doctor shows yours.",
  };
  return [skewHint(stage, tasks), spillBytes > 0 && spill, stage.throttles > 0 && throttling].filter((hint) => !!hint);
}
