import { randomBytes } from "node:crypto";
import { DeploymentError, UsageError } from "../../core/errors.ts";
import type { WorkerInfo } from "../../core/protocol/worker.ts";
import { asFolder } from "../../core/storage/paths.ts";
import { addRequests, isS3, noRequests, type RequestCounts } from "../../core/storage/store.ts";
import type { Capturer } from "../closures/index.ts";
import type { FileEnvironment, Scan } from "../files/contract.ts";
import type { PlanEnvironment } from "../planner/environment.ts";
import { makeNode } from "../planner/lineage.ts";
import { planJob } from "../planner/plan.ts";
import { recordsOf } from "../planner/results.ts";
import { listPrices } from "../scheduler/cost.ts";
import type { Engine } from "../scheduler/engine.ts";
import { Exchange } from "../scheduler/exchange.ts";
import type { Job } from "../scheduler/job.ts";
import { Slots } from "../scheduler/slots.ts";
import { type Backend, openBackend } from "./backend.ts";
import { LeaseKeeper } from "./lease-keeper.ts";
import type { Settings } from "./options.ts";
import type { SharedState } from "./shared-state.ts";
import { Supplier } from "./supplier.ts";

const LAMBDA_CONCURRENCY = 1000;

function scratchRoot({ scratch, remote, functionName }: Settings, worker: WorkerInfo): string {
  const root = scratch ?? worker.scratch;
  if (root === undefined) {
    throw new DeploymentError(
      `The function ${functionName} has no scratch bucket. Run \`emberline deploy\`, or pass scratch.`,
    );
  }
  if (remote && !isS3(root)) throw new UsageError(`On Lambda, scratch must be an s3:// prefix, but it is ${root}.`);
  return asFolder(root);
}

/** What a context has once it has started: workers, a store, and scratch of its own. */
export class Runtime {
  readonly engine: Engine;
  readonly files: FileEnvironment;
  readonly planning: PlanEnvironment;
  readonly #backend: Backend;
  readonly #lease: LeaseKeeper | undefined;
  readonly #billed = noRequests();

  static async start(settings: Settings, capturer: Capturer, shared: SharedState): Promise<Runtime> {
    const backend = await openBackend(settings);
    try {
      const runtime = new Runtime(settings, capturer, shared, backend, await backend.executor.describe());
      await runtime.#lease?.start();
      return runtime;
    } catch (error) {
      await backend.executor.close();
      backend.store.close();
      throw error;
    }
  }

  private constructor(
    settings: Settings,
    capturer: Capturer,
    shared: SharedState,
    backend: Backend,
    worker: WorkerInfo,
  ) {
    const { executor, store, clock, mergeAboveReads } = backend;
    const { remote, splitBytes, maxAttempts, maxCostUsd } = settings;
    const { classes } = capturer;
    const scratch = `${scratchRoot(settings, worker)}emberline-${randomBytes(8).toString("hex")}/`;
    const concurrency = settings.concurrency ?? worker.concurrency ?? LAMBDA_CONCURRENCY;
    let exchanges = 0;
    let attempts = 0;

    this.#backend = backend;
    this.#lease = isS3(scratch) ? new LeaseKeeper(store, scratch, settings.appName) : undefined;
    this.files = { store, parallelism: settings.defaultParallelism, splitBytes, remote, scratch, classes };
    this.planning = {
      classes,
      memoryMb: worker.memoryMb,
      concurrency,
      mergeAboveReads,
      newExchange: (partitions) => new Exchange(exchanges++, partitions),
    };
    const supplier = new Supplier(capturer, shared, this.files, settings.env);
    this.engine = {
      executor,
      clock,
      worker,
      scratch,
      classes,
      slots: new Slots(concurrency, clock),
      prices: { ...listPrices(worker.architecture), ...settings.prices },
      limits: { concurrency, maxAttempts, maxCostUsd, maxResultBytes: settings.maxResultMb * 2 ** 20 },
      nextAttemptId: () => attempts++,
      supply: async (stage, partitions, job) => {
        await Promise.all(
          [...stage.fileReads(partitions)].map(([plan, read]) => plan.prepare(read, this.#scanner(job))),
        );
        return supplier.dependenciesOf(stage);
      },
      list: async (prefix) => {
        const uris = new Set<string>();
        for await (const { uri } of store.list(prefix)) uris.add(uri);
        return uris;
      },
      recall: async (job) => (remote ? this.#lease?.endJob(job) : undefined),
    };
  }

  /** The driver's own requests since the last call. */
  takeRequests(): RequestCounts {
    const fresh = addRequests({ ...this.#backend.store.requests }, this.#billed, -1);
    addRequests(this.#billed, fresh);
    return fresh;
  }

  async close(): Promise<void> {
    const { executor, store } = this.#backend;
    await Promise.all([executor.close(), this.#lease?.stop()]);
    try {
      await store.deletePrefix(this.engine.scratch);
    } finally {
      store.close();
    }
  }

  /** Runs a file source's own pass over its files as a stage of the job that needs it. */
  #scanner(job: Job): Scan {
    return async (reader, partitions) => {
      const plan = { reader, partitions, files: [], prepare: async (): Promise<void> => {} };
      const origin = { name: "scan for record boundaries", site: "" };
      const node = makeNode(origin, { kind: "files", source: { description: "", plan: async () => plan }, plan }, []);
      node.isSurvey = true;
      const { result } = planJob(node, origin, this.planning);
      await job.ensure(result);
      return partitions.map((_, partition) => recordsOf(result.exchange, partition, this.planning.classes));
    };
  }
}
