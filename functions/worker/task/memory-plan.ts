import type { Task } from "../../../core/protocol/task.ts";

const MIB = 2 ** 20;
/** What Node, the worker's code and the young generation take before any data. */
const RUNTIME_MB = 100;
const HOLDING_STEPS = new Set(["aggregate", "cogroup", "join", "sort", "mapPartitions", "cartesian", "summary"]);

/**
 * How a task divides its memory, in bytes. It depends only on the task and the worker's size, never on what is free
 * now, so that two attempts spill at the same records and write the same bytes.
 */
export interface MemoryPlan {
  /** Live records in one table, sorter or buffer. */
  operator: number;
  /** The values of a single key, which cannot be spilled apart. */
  singleKey: number;
  /** Encoded output, before it goes to the temporary disk. */
  output: number;
  /** Encoded records on their way to a spill file. */
  spillBuffer: number;
  /** Blocks that are fetched ahead of their use. */
  readAhead: number;
}

function usableBytes(memoryMb: number): number {
  return Math.max(memoryMb - RUNTIME_MB, 16) * MIB;
}

/** What a warm worker may keep of cached partitions. */
export function cacheBytes(memoryMb: number): number {
  return 0.1 * usableBytes(memoryMb);
}

export function planMemory(task: Task, memoryMb: number): MemoryPlan {
  const usable = usableBytes(memoryMb);
  const combines = task.sink.kind === "shuffle" && task.sink.combiner !== undefined;
  const holders = task.steps.filter(
    (step) => HOLDING_STEPS.has(step.kind) && (step.kind !== "summary" || step.summary.kind === "foreachPartition"),
  ).length;
  return {
    operator: (0.25 * usable) / Math.min(Math.max(holders + Number(combines), 1), 16),
    singleKey: 0.3 * usable,
    output: 0.08 * usable,
    spillBuffer: Math.min(0.02 * usable, 8 * MIB),
    readAhead: Math.min(0.05 * usable, 128 * MIB),
  };
}
