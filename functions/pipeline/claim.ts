import { randomUUID } from "node:crypto";
import { CancelledError } from "../../core/errors.ts";
import { type Arrival, compareSequencers, sameVersion } from "./event.ts";
import type { KeyState, RunStatus, StateSlot } from "./state.ts";

/** How long a claim outlives its last renewal. It is less than the minute that Lambda waits before a retry. */
export const CLAIM_MS = 30_000;

/** Lets requests that a killed function had already sent reach S3. */
const AFTER_DEADLINE_MS = 5_000;

const MOST_EARLIER_OUTPUTS = 1000;

/** Whether `state` is of the very upload that `arrival` announces. */
export function isRunOf(state: KeyState, arrival: Arrival): boolean {
  return compareSequencers(state.sequencer, arrival.sequencer) === 0 && sameVersion(state, arrival);
}

/** One run's exclusive hold on a key. Every change is a conditional write, so a run that lost its hold finds out. */
export class Claim {
  readonly #slot: StateSlot;
  readonly #deadlineMs: number;
  #state: KeyState;
  #tag: string | undefined;
  #writes: Promise<unknown> = Promise.resolve();
  #commits = 0;
  #lost = false;

  private constructor(slot: StateSlot, state: KeyState, tag: string | undefined, deadlineMs: number) {
    this.#slot = slot;
    this.#state = state;
    this.#tag = tag;
    this.#deadlineMs = deadlineMs;
  }

  /** Takes a key that nobody holds, as `previous` shows. Gives `undefined` if another run was faster. */
  static async take(
    slot: StateSlot,
    arrival: Arrival,
    previous: { state: KeyState; tag: string } | undefined,
    deadlineMs: number,
  ): Promise<Claim | undefined> {
    const { size: _, ...identity } = arrival;
    const before = previous?.state;
    const earlier = before
      ? [...before.earlierOutputs.filter((uri) => !before.outputs.includes(uri)), ...before.outputs]
      : [];
    const state: KeyState = {
      ...identity,
      // An event with no sequencer must not make the key forget how far it has come.
      sequencer: arrival.sequencer || (before?.sequencer ?? ""),
      status: "running",
      attempt: before && isRunOf(before, arrival) ? before.attempt + 1 : 1,
      owner: randomUUID(),
      heldUntilMs: 0,
      outputs: [],
      earlierOutputs: earlier.slice(-MOST_EARLIER_OUTPUTS),
    };
    const claim = new Claim(slot, state, previous?.tag, deadlineMs);
    return (await claim.renew()) ? claim : undefined;
  }

  get state(): KeyState {
    return this.#state;
  }

  /** Extends the hold, and says whether this run still has it. */
  renew(): Promise<boolean> {
    return this.#write({});
  }

  /**
   * Runs `commit`, which publishes the folder `uri`, only while no other run can hold the key. S3 cannot make a commit
   * depend on the claim, so meanwhile the hold lasts until Lambda would have killed this function, however it stalls.
   */
  async whileCommitting(uri: string, commit: () => Promise<void>): Promise<void> {
    this.#commits++;
    try {
      // Recorded first, so that the next run may replace whatever a crash leaves there.
      if (!(await this.#write({ outputs: [...new Set([...this.#state.outputs, uri])] }))) throw lostClaim();
      await commit();
    } finally {
      this.#commits--;
      // Shortens the hold again. If this fails, the next renewal does it.
      await this.renew().catch(() => undefined);
    }
  }

  /** Records how the run ended, frees the key, and says whether this run still held it. */
  release(status: Exclude<RunStatus, "running">, error?: KeyState["error"]): Promise<boolean> {
    return this.#write({ status, error });
  }

  #write(change: Partial<KeyState>): Promise<boolean> {
    this.#state = { ...this.#state, ...change };
    const written = this.#writes.then(() => this.#store());
    this.#writes = written.catch(() => undefined);
    return written;
  }

  async #store(): Promise<boolean> {
    while (!this.#lost) {
      const tag = await this.#slot.write({ ...this.#state, heldUntilMs: this.#holdUntil() }, this.#tag);
      if (tag !== undefined) {
        this.#tag = tag;
        return true;
      }
      // The obstacle may be a write of this run whose reply was lost, or a race that nobody won.
      const stored = await this.#slot.read();
      if (stored?.state.owner === this.#state.owner) this.#tag = stored.tag;
      else this.#lost = stored?.tag !== this.#tag;
    }
    return false;
  }

  #holdUntil(): number {
    if (this.#state.status !== "running") return 0;
    const killedMs = this.#deadlineMs + AFTER_DEADLINE_MS;
    return this.#commits > 0 ? killedMs : Math.min(killedMs, Date.now() + CLAIM_MS);
  }
}

export function lostClaim(): CancelledError {
  return new CancelledError(
    `This run gave no sign of life for ${CLAIM_MS / 1000} s, and another took over its object. ` +
      "Move long synchronous work from the driver into tasks.",
  );
}
