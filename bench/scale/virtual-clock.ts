import { setImmediate as nextTurn } from "node:timers/promises";
import { Random } from "../../core/math/random.ts";
import type { Clock } from "../../driver/scheduler/clock.ts";

interface Timer {
  at: number;
  fire(): void;
}

/** How many turns of the event loop may pass with nothing to wait for before that counts as a deadlock. */
const MAX_IDLE_TURNS = 100_000;

/** Time that jumps to the next timer whenever nothing else can happen, and chance that follows from a seed. */
export class VirtualClock implements Clock {
  readonly #random: Random;
  /** Latest first. */
  readonly #timers: Timer[] = [];
  #now = 0;
  #holds = 0;

  constructor(seed: number) {
    this.#random = new Random(seed);
  }

  now(): number {
    return this.#now;
  }

  random(): number {
    return this.#random.next();
  }

  sleep(ms: number, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const fire = (): void => {
        signal?.removeEventListener("abort", fire);
        resolve();
      };
      signal?.addEventListener("abort", fire);
      const at = this.#now + ms;
      this.#timers.splice(this.#timers.findLastIndex((timer) => timer.at > at) + 1, 0, { at, fire });
    });
  }

  /** Time stands still while real work runs. */
  async hold<T>(work: Promise<T>): Promise<T> {
    this.#holds++;
    try {
      return await work;
    } finally {
      this.#holds--;
    }
  }

  /** Moves time on until `work` settles. It throws if that has not happened by `limitMs`. */
  async run<T>(work: Promise<T>, limitMs: number): Promise<T> {
    let settled = false;
    const settle = (): void => {
      settled = true;
    };
    work.then(settle, settle);
    for (let idle = 0; ; ) {
      await nextTurn();
      if (settled) return work;
      if (this.#holds > 0) continue;
      const timer = this.#timers.pop();
      idle = timer ? 0 : idle + 1;
      if (idle > MAX_IDLE_TURNS || this.#now > limitMs) throw new Error(`Stuck at ${this.#now} ms of virtual time.`);
      this.#now = timer?.at ?? this.#now;
      timer?.fire();
    }
  }
}
