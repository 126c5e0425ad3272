/** One key, its state and its output, in memory and on vitest's clock, for driving the real run logic through races. */
import { runOnce } from "../../functions/pipeline/run.ts";
import { decodeState, encodeState } from "../../functions/pipeline/state.ts";

export const OUTPUT = "s3://data/out/a";
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const never = new Promise(() => {});

export interface Behaviour {
  timeoutMs?: number;
  workMs?: number;
  /** The time between the commit's two writes: the part, then the marker. */
  commitMs?: number;
  crashAtMs?: number;
  /** From when, and for how long, the process does nothing at all. */
  stall?: [number, number];
  fails?: boolean;
}

export class World {
  current;
  stored;
  output: { part?: number; marker?: number } = {};
  /** The upload number behind each write to the output, in order. */
  writes: number[] = [];
  /** The upload number of each run that completed its commit. */
  commits: number[] = [];
  started = 0;
  committing = 0;
  mostCommitting = 0;
  latency = () => 10;
  /** Whether a write to the state is applied, and then answered as a conflict, as when the SDK repeats it. */
  losesReply = () => false;
  #uploads = 0;
  #tags = 0;

  upload(content = `content-${this.#uploads + 1}`) {
    const number = ++this.#uploads;
    this.current = { etag: content };
    return {
      number,
      arrival: { bucket: "data", key: "in/a", size: 1, etag: content, sequencer: (number * 15).toString(16) },
    };
  }

  get state() {
    return this.stored && decodeState(this.stored.text, "state");
  }

  /** One invocation. It gives the run's result, or the outcome `killed`. */
  deliver({ number, arrival }, behaviour: Behaviour = {}) {
    const { timeoutMs = 900_000, workMs = 2000, commitMs = 100, crashAtMs = timeoutMs, stall, fails } = behaviour;
    const start = Date.now();
    const lifeMs = Math.min(crashAtMs, timeoutMs);
    let inCommit = false;
    let committed = false;
    const awake = async () => {
      const age = Date.now() - start;
      if (stall && age >= stall[0] && age < stall[0] + stall[1]) await sleep(stall[0] + stall[1] - age);
      if (Date.now() - start >= lifeMs) await never;
    };
    const request = async (effect) => {
      await awake();
      await sleep(this.latency());
      const reply = effect();
      await sleep(this.latency());
      await awake();
      return reply;
    };
    const publish = (name) =>
      request(() => {
        this.output[name] = number;
        this.writes.push(number);
      });
    const leaveCommit = () => {
      if (inCommit) this.committing--;
      inCommit = false;
    };

    const run = runOnce(arrival, {
      deadlineMs: start + timeoutMs,
      currentVersion: () => request(() => this.current),
      slot: {
        read: () => request(() => this.stored && { state: this.state, tag: this.stored.tag }),
        write: (state, tag) =>
          request(() => {
            if (tag !== this.stored?.tag) return undefined;
            this.stored = { text: encodeState(state), tag: String(++this.#tags) };
            return this.losesReply() ? undefined : this.stored.tag;
          }),
      },
      execute: async (guard) => {
        this.started++;
        if (this.output.part !== undefined && !guard.replaces(OUTPUT)) throw new Error("the output path has data");
        await Promise.race([sleep(workMs), new Promise((resolve) => guard.signal.addEventListener("abort", resolve))]);
        await awake();
        if (fails) throw new RangeError("poison");
        await guard.commit(OUTPUT, async () => {
          inCommit = true;
          this.mostCommitting = Math.max(this.mostCommitting, ++this.committing);
          await publish("part");
          await sleep(commitMs);
          await publish("marker");
          this.commits.push(number);
          committed = true;
          leaveCommit();
        });
      },
    });
    const killed = sleep(lifeMs).then(() => {
      leaveCommit();
      return { outcome: "killed" };
    });
    return Promise.race([run, killed]).then((result) => ({ ...result, committed, tookMs: Date.now() - start }));
  }
}
