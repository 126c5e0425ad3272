import { type ChildProcessByStdio, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import type { JobArguments } from "../jobs.ts";
import { BenchmarkError } from "./errors.ts";
import { type Resources, TreeMeter } from "./process-tree.ts";

export interface Command {
  file: string;
  args: string[];
  env?: NodeJS.ProcessEnv;
}

export interface Run extends Resources {
  seconds: number;
}

/**
 * An engine's process. It prints `ready` and waits for a line of input, output and partitions, separated by tabs.
 * It runs its job, prints `done`, tidies up, and starts over; it exits when its input ends.
 * The clock is here, so it is the same for every engine: from the request to `done`.
 */
export class Session {
  readonly #label: string;
  readonly #child: ChildProcessByStdio<Writable, Readable, Readable>;
  readonly #lines: AsyncIterator<string>;
  readonly #closed: Promise<unknown>;
  #complaints = "";

  constructor(label: string, { file, args, env }: Command) {
    const complain = (complaint: unknown): void => {
      this.#complaints = `${this.#complaints}${complaint}`.slice(-8000);
    };
    this.#label = label;
    this.#child = spawn(file, args, { env });
    this.#child.on("error", complain);
    this.#child.stdin.on("error", complain);
    this.#child.stderr.on("data", complain);
    this.#closed = new Promise((resolve) => this.#child.on("close", resolve));
    this.#lines = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
  }

  /** Waits until the process prints this line. */
  async expect(line: string): Promise<void> {
    const others: string[] = [];
    for (let next = await this.#lines.next(); !next.done; next = await this.#lines.next()) {
      if (next.value === line) return;
      others.push(next.value);
    }
    await this.#closed;
    const said = [...others, this.#complaints].join("\n");
    throw new BenchmarkError(`${this.#label} ended without printing "${line}". It said:\n${said}`);
  }

  async run({ input, output, partitions }: JobArguments): Promise<Run> {
    const meter = new TreeMeter(this.#child.pid ?? Number.NaN);
    const start = performance.now();
    this.#child.stdin.write(`${input}\t${output}\t${partitions}\n`);
    await this.expect("done").catch((error: unknown) => {
      meter.stop();
      throw error;
    });
    const run = { seconds: (performance.now() - start) / 1000, ...meter.stop() };
    await this.expect("ready");
    return run;
  }

  async close(): Promise<void> {
    this.#child.stdin.end();
    await this.#closed;
  }
}
