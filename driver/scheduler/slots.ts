import type { Clock } from "./clock.ts";

const PROBE_EVERY_MS = 1000;
const PROBE_GROWTH = 1.25;

/**
 * Limits how many attempts run at once. A throttle lowers the limit to what is running, and it then creeps back up,
 * so a job finds an account's real concurrency without being told.
 */
export class Slots {
  readonly #max: number;
  readonly #clock: Clock;
  readonly #waiting: (() => void)[] = [];
  #limit: number;
  #taken = 0;
  #changedAt = 0;

  constructor(max: number, clock: Clock) {
    this.#max = max;
    this.#limit = max;
    this.#clock = clock;
  }

  get hasSpare(): boolean {
    return this.#taken < this.#limit;
  }

  /** An `urgent` caller goes before those that wait already. */
  acquire(urgent: boolean): Promise<void> {
    return new Promise((resolve) => {
      if (urgent) this.#waiting.unshift(resolve);
      else this.#waiting.push(resolve);
      this.admit();
    });
  }

  release(throttled = false): void {
    this.#taken--;
    if (throttled) {
      this.#limit = Math.max(1, Math.min(this.#limit, this.#taken));
      this.#changedAt = this.#clock.now();
    }
    this.admit();
  }

  /** Lets waiting callers in. Also called now and then, since the limit rises with time. */
  admit(): void {
    if (this.#limit < this.#max && this.#clock.now() - this.#changedAt >= PROBE_EVERY_MS) {
      this.#limit = Math.min(this.#max, Math.floor(this.#limit * PROBE_GROWTH) + 1);
      this.#changedAt = this.#clock.now();
    }
    for (; this.hasSpare && this.#waiting.length > 0; this.#taken++) this.#waiting.shift()?.();
  }
}
