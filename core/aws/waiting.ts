import { setTimeout as sleep } from "node:timers/promises";

const TICKS = 4;

/**
 * Calls back after a time in which this process could have noticed progress. A task may block the event loop for
 * minutes while a reply sits in the socket; however long that lasts, it counts as only a quarter of the time.
 */
export class Watchdog {
  #ticks = 0;
  #watching = true;
  readonly #timer: NodeJS.Timeout;

  constructor(limitMs: number, onExpiry: () => void) {
    this.#timer = setInterval(() => {
      if (!this.#watching || ++this.#ticks < TICKS) return;
      this.stop();
      onExpiry();
    }, limitMs / TICKS);
  }

  /** Stops counting, and stops holding the process open, until `restart`. */
  pause(): void {
    this.#watching = false;
    this.#timer.unref();
  }

  restart(): void {
    this.#watching = true;
    this.#ticks = 0;
    this.#timer.ref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}

/** Waits a random time whose range doubles with each failure, so that callers who failed together part ways. */
export async function backOff(failures: number, baseMs: number, capMs: number, signal?: AbortSignal): Promise<void> {
  const ceiling = Math.min(capMs, baseMs * 2 ** (failures - 1));
  await sleep(ceiling * (0.25 + 0.75 * Math.random()), undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/** Aborts `controller` when any of `signals` aborts, until the returned function is called. */
export function follow(controller: AbortController, ...signals: (AbortSignal | undefined)[]): () => void {
  const abort = (): void => controller.abort(signals.find((signal) => signal?.aborted)?.reason);
  for (const signal of signals) {
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
  }
  return () => {
    for (const signal of signals) signal?.removeEventListener("abort", abort);
  };
}
