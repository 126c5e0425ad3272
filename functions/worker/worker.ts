import { randomUUID } from "node:crypto";
import { tmpdir } from "node:os";
import type { Handle } from "../../core/closures/handle.ts";
import { Reviver } from "../../core/closures/index.ts";
import { UsageError } from "../../core/errors.ts";
import type { Code } from "../../core/protocol/plan.ts";
import {
  codeUri,
  noMetrics,
  type SideEffects,
  type Task,
  type TaskMetrics,
  type TaskReply,
  type TaskResult,
} from "../../core/protocol/task.ts";
import { addRequests, type RequestCounts, type Store } from "../../core/storage/store.ts";
import { ambient, TaskContext, TaskFiles } from "../../core/task-context.ts";
import { BlockCache } from "./blocks/block-cache.ts";
import { BlockReader } from "./blocks/block-reader.ts";
import { SpillFile } from "./spill/spill-file.ts";
import { AddedFiles } from "./task/added-files.ts";
import { Interrupter } from "./task/interrupter.ts";
import { captureLogs } from "./task/logs.ts";
import { cacheBytes, planMemory } from "./task/memory-plan.ts";
import { MemoryValve } from "./task/memory-valve.ts";
import { failureResult, runTask } from "./task/run-task.ts";
import type { TaskScope } from "./task/scope.ts";
import { SharedVariables } from "./task/shared-variables.ts";

export interface WorkerOptions {
  store: Store;
  /** The store's running totals. */
  requests: RequestCounts;
  memoryMb: number;
  tempFolder?: string;
}

const TASK_EXPORTS: Record<string, unknown> = { TaskContext, TaskFiles };

/** Sets variables, and returns the function that puts the old ones back. */
function setEnvironment(variables: Record<string, string>): () => void {
  const before = Object.keys(variables).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, variables);
  return () => {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  };
}

/** Runs tasks, one at a time, and keeps what is worth keeping between them: code, broadcasts, cached blocks, files. */
export class Worker {
  readonly #id = `${process.pid}-${randomUUID().slice(0, 8)}`;
  readonly #options: Required<WorkerOptions>;
  readonly #reviver: Reviver = new Reviver({ resolve: (handle) => this.#resolve(handle) });
  readonly #shared = new SharedVariables(() => this.#reviver.classes);
  readonly #cache: BlockCache;
  readonly #files: AddedFiles;
  readonly #valve: MemoryValve;
  #scratch = "";

  constructor(options: WorkerOptions) {
    this.#options = { tempFolder: tmpdir(), ...options };
    this.#cache = new BlockCache(cacheBytes(options.memoryMb));
    this.#valve = new MemoryValve(options.memoryMb);
    this.#files = new AddedFiles(this.#options.tempFolder);
  }

  /** Never rejects: a failure is in the reply. `deadlineMs` is when the process will be killed. */
  async run(task: Task, { deadlineMs }: { deadlineMs?: number } = {}): Promise<TaskReply> {
    const { store, requests } = this.#options;
    const started = performance.now();
    const cpuBefore = process.cpuUsage();
    const metrics = noMetrics();
    addRequests(metrics.requests, requests, -1);
    const interrupter = new Interrupter(task, store, deadlineMs);
    const restoreEnvironment = setEnvironment(task.dependencies.env);
    const takeLogs = captureLogs();
    const output = `${task.output}-${randomUUID().slice(0, 8)}`;

    const result = await this.#attempt({ ...task, output }, interrupter, metrics).catch((thrown) =>
      failureResult(thrown, task, interrupter.signal, this.#reviver.classes),
    );

    ambient.task = undefined;
    interrupter.close();
    restoreEnvironment();
    const cpu = process.cpuUsage(cpuBefore);
    metrics.durationMs = performance.now() - started;
    metrics.cpuMs = (cpu.user + cpu.system) / 1000;
    metrics.peakMemoryMb = process.resourceUsage().maxRSS / 1024;
    addRequests(metrics.requests, requests);
    return { worker: this.#id, result, metrics, logs: takeLogs() };
  }

  async #attempt(task: Task, interrupter: Interrupter, metrics: TaskMetrics): Promise<TaskResult> {
    const { store, memoryMb, tempFolder } = this.#options;
    const { signal } = interrupter;
    const { classes } = this.#reviver;
    const factories = await this.#prepare(task, signal);
    const memory = planMemory(task, memoryMb);
    const effects: SideEffects = { accumulators: [], notices: new Map() };
    const notice = (text: string, count: number): void =>
      void effects.notices.set(text, (effects.notices.get(text) ?? 0) + count);
    const spillFiles: SpillFile[] = [];
    const scope: TaskScope = {
      classes,
      formats: { store, classes, signal, memoryMb, notice },
      blocks: new BlockReader(task, { store, signal, readAheadBytes: memory.readAhead, cache: this.#cache, metrics }),
      memory,
      metrics,
      factory: (code) => factories.get(code) as () => unknown,
      newSpillFile: () => spillFiles[spillFiles.push(new SpillFile(tempFolder, metrics)) - 1],
      breathe: () => {
        this.#valve.check();
        return interrupter.breathe();
      },
    };
    try {
      return await runTask(task, scope, { cache: this.#cache, shared: this.#shared }, effects);
    } finally {
      for (const file of spillFiles) file.close();
    }
  }

  /** Loads what the task's functions need, since they cannot wait for anything once they run. */
  async #prepare({ scratch, dependencies }: Task, signal: AbortSignal): Promise<Map<Code, () => unknown>> {
    const { store } = this.#options;
    if (scratch !== this.#scratch) {
      this.#scratch = scratch;
      this.#reviver.forget();
      this.#shared.forgetBroadcasts();
      this.#files.clear();
    }
    this.#cache.prune(scratch, dependencies.released.caches);
    ambient.files = this.#files;
    await this.#files.fetch(dependencies.files, store, signal);

    const load = (code: Code): Promise<() => unknown> =>
      this.#reviver.load(
        code,
        async (hash) => dependencies.parts.get(hash) ?? store.read(codeUri(scratch, hash), { signal }),
      );
    if (dependencies.classes) await load(dependencies.classes);
    await this.#shared.prepare(dependencies, load);
    const factories = new Map<Code, () => unknown>();
    for (const code of dependencies.code) factories.set(code, await load(code));
    return factories;
  }

  #resolve(handle: Handle): unknown {
    if (handle.kind !== "export") return this.#shared[handle.kind](handle.id);
    if (Object.hasOwn(TASK_EXPORTS, handle.name)) return TASK_EXPORTS[handle.name];
    throw new UsageError(`${handle.name} cannot be used inside a task.`);
  }
}
