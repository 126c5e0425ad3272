import { rmSync } from "node:fs";
import { join } from "node:path";
import { BYTES_AT_SCALE_1, inputFor } from "../data/cache.ts";
import type { JobName } from "../jobs.ts";
import { type Answer, findDifference, readAnswer } from "./answers.ts";
import { commandFor, ENGINES, type EngineName, type Machine } from "./engines.ts";
import { BenchmarkError } from "./errors.ts";
import { type Run, Session } from "./session.ts";

const WARM_UP_SCALE = 0.02;

/** How many timed runs each engine gets. */
export type RunCounts = Map<EngineName, number>;
export type Runs = Partial<Record<EngineName, Run[]>>;

export interface Race {
  job: JobName;
  scale: number;
  runs: Runs;
}

/** The scales at which `race` reads input. */
export const scalesOfRace = (scale: number): [warmUp: number, timed: number] => [Math.min(scale, WARM_UP_SCALE), scale];

/**
 * Times one job. Each engine gets a new process, so that its memory is this job's alone, and one untimed run on a small
 * input. Then they take turns, the others idle. Every output must equal the first.
 */
export async function race(job: JobName, scale: number, counts: RunCounts, machine: Machine): Promise<Race> {
  const output = join(machine.scratch, "output");
  const [warmUp, timed] = scalesOfRace(scale).map((size) => ({
    input: inputFor(job, size),
    output,
    partitions: Math.max(2 * machine.cores, Math.ceil((size * BYTES_AT_SCALE_1) / 128e6)),
  }));
  const sessions = new Map<EngineName, Session>();
  const runs: Runs = {};
  let first: { engine: EngineName; answer: Answer } | undefined;
  try {
    for (const engine of counts.keys()) {
      const session = new Session(`${ENGINES[engine]} (${job})`, await commandFor(engine, job, machine));
      sessions.set(engine, session);
      await session.expect("ready");
      await session.run(warmUp);
      rmSync(output, { recursive: true });
    }
    for (let round = 1; sessions.size > 0; round++) {
      for (const [engine, session] of sessions) {
        const run = await session.run(timed);
        const answer = await readAnswer(job, output);
        rmSync(output, { recursive: true });
        first ??= { engine, answer };
        const difference = findDifference(first.answer, answer);
        if (difference) {
          throw new BenchmarkError(
            `${ENGINES[first.engine]} and ${ENGINES[engine]} disagree on ${job}: ${difference}.`,
          );
        }
        runs[engine] = [...(runs[engine] ?? []), run];
        console.error(`${job} at scale ${scale}, ${ENGINES[engine]}, run ${round}: ${run.seconds.toFixed(2)} s`);
        if (round === counts.get(engine)) {
          sessions.delete(engine);
          await session.close();
        }
      }
    }
  } finally {
    await Promise.all([...sessions.values()].map((session) => session.close()));
  }
  return { job, scale, runs };
}
