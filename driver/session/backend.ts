import type { Executor } from "../../core/protocol/worker.ts";
import { RoutingStore } from "../../core/storage/routing-store.ts";
import type { RequestCounts, Store } from "../../core/storage/store.ts";
import { LocalExecutor } from "../executors/local-executor.ts";
import { type Clock, systemClock } from "../scheduler/clock.ts";
import type { Settings } from "./options.ts";

/** Where a context's tasks run, and where its data is kept. */
export interface Backend {
  executor: Executor;
  /** `requests` are the driver's own running totals. */
  store: Store & { readonly requests: RequestCounts; close(): void };
  clock: Clock;
  /** A shuffle that would make more reads than this gets a merge level. */
  mergeAboveReads: number;
}

/** A second level costs another round of invocations, and pays once the reads take S3 some seconds. */
export const MERGE_ABOVE_READS = 30_000;

export async function openBackend({
  backend,
  functionName,
  memoryMb,
  region,
  endpoint,
  credentials,
}: Settings): Promise<Backend> {
  if (backend) return backend;
  const aws = { region, endpoint, credentials };
  const store = new RoutingStore(aws);
  const executor =
    functionName === undefined
      ? new LocalExecutor(memoryMb, aws)
      : new (await import("../executors/lambda-executor.ts")).LambdaExecutor({ functionName, aws, store });
  return { executor, store, clock: systemClock, mergeAboveReads: MERGE_ABOVE_READS };
}
