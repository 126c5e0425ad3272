import { CancelledError, messageOf, UsageError } from "../../core/errors.ts";
import type { Origin } from "../../core/protocol/plan.ts";
import { exitInProgress, type Stoppable, track, untrack } from "../api/lifecycle.ts";
import { Capturer } from "../closures/index.ts";
import { Reporter } from "../report/index.ts";
import { blocksPrefix } from "../scheduler/engine.ts";
import type { Exchange } from "../scheduler/exchange.ts";
import { withSite } from "../scheduler/task-errors.ts";
import { JobRun } from "./job-run.ts";
import type { Settings } from "./options.ts";
import { Runtime } from "./runtime.ts";
import { remember, SharedState } from "./shared-state.ts";

/** The life of a context: it starts at the first action, runs jobs, and cleans up when it stops. */
export class Session implements Stoppable {
  readonly settings: Settings;
  readonly reporter: Reporter;
  readonly capturer: Capturer;
  readonly shared = new SharedState();
  /** Jobs that are running, or that still have attempts out. */
  readonly #runs = new Set<JobRun>();
  /** What `stop` must wait for. */
  readonly #work = new Set<Promise<unknown>>();
  #runtime: Promise<Runtime> | undefined;
  #stopping: Promise<void> | undefined;
  #jobs = 0;

  constructor(settings: Settings) {
    const { appName, progress, remote, signal } = settings;
    this.settings = settings;
    this.reporter = new Reporter({ appName, progress, remote });
    this.capturer = new Capturer({ warn: (message) => this.reporter.warn(message) });
    signal?.addEventListener("abort", this.#onAbort);
  }

  async runtime(): Promise<Runtime> {
    this.#checkRunning();
    track(this);
    this.#runtime ??= Runtime.start(this.settings, this.capturer, this.shared).catch((error: unknown) => {
      this.#runtime = undefined;
      throw error;
    });
    const runtime = await this.#runtime;
    if (this.#stopping) throw this.#cancellation();
    return runtime;
  }

  /** Starts a job that the caller must end. */
  async begin(action: Origin): Promise<JobRun> {
    const run = new JobRun(this.#jobs++, action, await this.runtime(), this.shared, (event) =>
      this.reporter.handle(event),
    );
    for (const earlier of this.#runs) if (earlier.ended && earlier.job.isIdle) this.#runs.delete(earlier);
    this.#runs.add(run);
    if (this.#stopping) run.job.cancel(this.#cancellation());
    return run;
  }

  /** Runs `body` as one job. */
  async run<T>(action: Origin, body: (run: JobRun) => Promise<T>): Promise<T> {
    const running = async (): Promise<T> => {
      const run = await this.begin(action);
      try {
        const result = await body(run);
        await run.succeed();
        return result;
      } catch (error) {
        run.fail(error);
        throw withSite(error, action);
      }
    };
    return this.#keep(running()).finally(exitInProgress);
  }

  /** Deletes a cache's blocks, in the background. */
  dropCache(exchange: Exchange): void {
    if (this.#stopping || !this.#runtime) return;
    const dropping = this.#runtime.then(({ engine, files }) => {
      const prefix = blocksPrefix(engine.scratch, exchange.id);
      remember(this.shared.released.caches, prefix);
      return files.store.deletePrefix(prefix);
    });
    // What cannot be deleted now goes with the rest of scratch.
    this.#keep(dropping).catch(() => {});
  }

  cancelJobs(reason: Error): void {
    for (const run of this.#runs) run.job.cancel(reason);
  }

  stop(): Promise<void> {
    this.#stopping ??= this.#shutDown();
    return this.#stopping;
  }

  readonly #onAbort = (): void => void this.stop();

  #cancellation(): CancelledError {
    const { signal } = this.settings;
    return signal?.aborted
      ? new CancelledError(`The job was cancelled by the context's signal: ${messageOf(signal.reason)}`, {
          cause: signal.reason,
        })
      : new CancelledError("The job was cancelled, as its Context was stopped. Await every action before sc.stop().");
  }

  #checkRunning(): void {
    if (this.settings.signal?.aborted) throw this.#cancellation();
    if (this.#stopping) throw new UsageError("This Context was stopped. Make a new one, and new RDDs from it.");
  }

  async #keep<T>(work: Promise<T>): Promise<T> {
    this.#work.add(work);
    try {
      return await work;
    } finally {
      this.#work.delete(work);
    }
  }

  async #shutDown(): Promise<void> {
    const cancellation = this.#cancellation();
    this.settings.signal?.removeEventListener("abort", this.#onAbort);
    this.cancelJobs(cancellation);
    await Promise.allSettled(this.#work);
    for (const run of this.#runs) run.fail(cancellation);
    // An attempt that wrote after scratch was deleted would leave its object behind.
    await Promise.all([...this.#runs].map((run) => run.job.drain()));
    const runtime = await this.#runtime?.catch(() => undefined);
    await runtime?.close().catch((error: unknown) => {
      this.reporter.warn(`Could not delete the scratch data in ${runtime.engine.scratch}: ${messageOf(error)}`);
    });
    await this.reporter.close();
    untrack(this);
  }
}
