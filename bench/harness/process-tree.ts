import { existsSync, readdirSync, readFileSync } from "node:fs";

const SAMPLE_MS = 100;
const TICKS_PER_SECOND = 100;

/** NaN where there is no /proc to read. */
export interface Resources {
  cpuSeconds: number;
  /** The highest sum of resident memory over the tree. */
  peakMb: number;
  /** The highest resident memory of any one process below the root. */
  childPeakMb: number;
}

interface ProcessState {
  parent: number;
  ticks: number;
  residentMb: number;
}

function readProcess(pid: number): ProcessState | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const residentKb = /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1] ?? 0;
    const ticks = Number(fields[11]) + Number(fields[12]);
    return { parent: Number(fields[1]), ticks, residentMb: Number(residentKb) / 1024 };
  } catch {
    return undefined; // It has just exited.
  }
}

/** Samples a process and its descendants until `stop`. One that exits loses at most its last 100 ms of CPU. */
export class TreeMeter {
  readonly #root: number;
  readonly #ticks = new Map<number, number>();
  readonly #outsiders = new Set<number>();
  readonly #ticksAtStart: number;
  readonly #timer = setInterval(() => this.#sample(), SAMPLE_MS);
  #peakMb = 0;
  #childPeakMb = 0;

  constructor(root: number) {
    this.#root = root;
    this.#ticksAtStart = this.#sample();
  }

  stop(): Resources {
    clearInterval(this.#timer);
    const cpuSeconds = (this.#sample() - this.#ticksAtStart) / TICKS_PER_SECOND;
    if (this.#ticks.size === 0) return { cpuSeconds: Number.NaN, peakMb: Number.NaN, childPeakMb: Number.NaN };
    return { cpuSeconds, peakMb: this.#peakMb, childPeakMb: this.#childPeakMb };
  }

  /** Gives the CPU ticks of all members so far, living or not. */
  #sample(): number {
    if (!existsSync("/proc/self/stat")) return 0;
    const states = new Map<number, ProcessState>();
    for (const pid of readdirSync("/proc").map(Number)) {
      const state = Number.isNaN(pid) || this.#outsiders.has(pid) ? undefined : readProcess(pid);
      if (state) states.set(pid, state);
    }
    const isMember = (pid: number | undefined): boolean =>
      pid !== undefined && (pid === this.#root || this.#ticks.has(pid) || isMember(states.get(pid)?.parent));
    let totalMb = 0;
    for (const [pid, { ticks, residentMb }] of states) {
      if (!isMember(pid)) {
        this.#outsiders.add(pid);
        continue;
      }
      this.#ticks.set(pid, ticks);
      totalMb += residentMb;
      if (pid !== this.#root) this.#childPeakMb = Math.max(this.#childPeakMb, residentMb);
    }
    this.#peakMb = Math.max(this.#peakMb, totalMb);
    return [...this.#ticks.values()].reduce((a, b) => a + b, 0);
  }
}
