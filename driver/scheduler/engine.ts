import type { ClassTable } from "../../core/codec/class-table.ts";
import type { Dependencies } from "../../core/protocol/plan.ts";
import type { Executor, WorkerInfo } from "../../core/protocol/worker.ts";
import type { Clock } from "./clock.ts";
import type { Prices } from "./cost.ts";
import type { Job } from "./job.ts";
import type { Slots } from "./slots.ts";
import type { Stage } from "./stage.ts";

/** All that the scheduler has of the outside world. The jobs of a context share one. */
export interface Engine {
  executor: Executor;
  clock: Clock;
  worker: WorkerInfo;
  slots: Slots;
  scratch: string;
  classes: ClassTable;
  prices: Prices;
  limits: { concurrency: number; maxAttempts: number; maxCostUsd: number; maxResultBytes: number };
  nextAttemptId(): number;
  /** Puts in place what these partitions' tasks need: code, broadcasts, files. */
  supply(stage: Stage, partitions: readonly number[], job: Job): Promise<Dependencies>;
  /** The URIs of the objects under a prefix. */
  list(prefix: string): Promise<Set<string>>;
  /** Tells attempts that the executor cannot end that their job is over. */
  recall(job: number): Promise<void>;
}

/** Where a stage's attempts write their blocks. */
export function blocksPrefix(scratch: string, exchangeId: number): string {
  return `${scratch}blocks/${exchangeId}/`;
}
