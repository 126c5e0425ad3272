import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { type Context, EmberlineError } from "emberline";
import { expect } from "vitest";
import { type Answer, essence, isRefusal, toAnswer } from "./answers.ts";
import { cases, type Given } from "./cases.ts";
import { type Difference, differences } from "./differences.ts";
import { type Input, inputs } from "./inputs.ts";
import { readRecordings } from "./recordings.ts";

/** Three standard deviations of `countApproxDistinct`'s default precision. */
const ESTIMATE_ERROR = 0.15;

export const recorded = readRecordings().answers;

function given(sc: Context, input: Input, folder: string): Given {
  const { n, m } = input;
  const spread = <T>(items: T[], partitions: number) =>
    partitions ? sc.parallelize(items, partitions) : sc.emptyRDD<T>();
  return {
    sc,
    n,
    m,
    numbers: spread(input.numbers, n),
    reals: spread(input.reals, n),
    words: spread(input.words, n),
    pairs: spread(input.pairs, n),
    others: spread(input.others, m),
    input,
    folder: mkdtempSync(join(folder, "case-")),
  };
}

/** Spark's recorded answer, as changed by these differences. */
export function expectedAnswer(name: string, input: Input, deliberate: Difference[]): Answer {
  const answers = deliberate
    .filter((difference) => difference.cases.includes(name))
    .reduce((before, { ours }) => before.map((answer, i) => ours(answer, inputs[i], before)), recorded.cases[name]);
  return answers[inputs.indexOf(input)];
}

/** Runs one case on one input, and expects Spark's answer unless differences.ts gives another. */
export async function compareWithSpark(sc: Context, name: string, input: Input, folder: string): Promise<void> {
  const { fixed, run } = cases[name];
  const expected = expectedAnswer(name, input, differences);
  const answer = async () => essence(await toAnswer(await run(given(sc, input, folder))), fixed);

  if (isRefusal(expected)) {
    await expect(answer(), input.name).rejects.toBeInstanceOf(EmberlineError);
  } else if (fixed === "roughly") {
    const error = Math.abs(Number(await answer()) - Number(expected));
    expect(error, input.name).toBeLessThanOrEqual(ESTIMATE_ERROR * Number(expected));
  } else {
    await expect(answer(), input.name).resolves.toEqual(expected);
  }
}
