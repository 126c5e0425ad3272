import type { ClassTable } from "../../core/codec/class-table.ts";
import type { Exchange } from "../scheduler/exchange.ts";

/** What the planner needs of a context. */
export interface PlanEnvironment {
  classes: ClassTable;
  memoryMb: number;
  concurrency: number;
  /** A shuffle that would make more reads than this gets a merge level. */
  mergeAboveReads: number;
  newExchange(partitions: number): Exchange;
}
