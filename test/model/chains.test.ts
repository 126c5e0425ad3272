// MODEL_SEEDS=17 runs one chain again; MODEL_SEEDS=1000-5000 explores further.
import { expect, test } from "vitest";
import { useContext } from "../support/contexts.ts";
import { Chain } from "./chain.ts";
import { actions } from "./checks.ts";
import { steps } from "./steps.ts";

const [first, last = first] = (process.env.MODEL_SEEDS ?? "1-200").split("-").map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, i) => first + i);
const sc = useContext();
const used = new Set<string>();

test.each(seeds)("the chain of seed %i equals its model", async (seed) => {
  const chain = new Chain(sc, seed);
  try {
    await chain.run();
  } catch (cause) {
    throw new Error(`MODEL_SEEDS=${seed} failed at its last line:\n${chain.lines.join("\n")}`, { cause });
  }
  for (const name of chain.used) used.add(name);
});

test.runIf(seeds.length >= 200)("the chains use every step and action", () => {
  expect([...Object.keys(steps), ...Object.keys(actions)].filter((name) => !used.has(name))).toEqual([]);
});
