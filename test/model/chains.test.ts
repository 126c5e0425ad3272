// MODEL_SEEDS=17 runs one chain again, and MODEL_SEEDS=1000-5000 explores further. HEAVY_SEEDS is for the heavy chains.
import type { Context } from "emberline";
import { describe, expect, test } from "vitest";
import { useContext } from "../support/contexts.ts";
import { Chain } from "./chain.ts";
import { actions } from "./checks.ts";
import { steps } from "./steps.ts";

const USUAL_SEEDS = { MODEL_SEEDS: "1-200", HEAVY_SEEDS: "2-5" };
const isUsualRun = Object.keys(USUAL_SEEDS).every((variable) => !process.env[variable]);

/** Gives the names of the steps and actions that have run. */
function testChains(sc: Context, variable: keyof typeof USUAL_SEEDS): Set<string> {
  const used = new Set<string>();
  const range = isUsualRun ? USUAL_SEEDS[variable] : process.env[variable];
  const [first, last = first] = range?.split("-").map(Number) ?? [1, 0];
  test.each(Array.from({ length: last - first + 1 }, (_, i) => first + i))("seed %i equals its model", async (seed) => {
    const chain = new Chain(sc, seed, variable === "HEAVY_SEEDS");
    try {
      await chain.run();
    } catch (cause) {
      throw new Error(`${variable}=${seed} failed at its last line:\n${chain.lines.join("\n")}`, { cause });
    }
    for (const name of chain.used) used.add(name);
  });
  return used;
}

describe("chains", () => {
  const used = testChains(useContext(), "MODEL_SEEDS");

  test.runIf(isUsualRun)("use every step and action", () => {
    expect([...Object.keys(steps), ...Object.keys(actions)].filter((name) => !used.has(name))).toEqual([]);
  });
});

describe("heavy chains on small workers", () => {
  const sc = useContext({ memoryMb: 160 });
  testChains(sc, "HEAVY_SEEDS");

  test.runIf(isUsualRun)("spill", () => {
    const stages = sc.jobs.flatMap((job) => job.stages);
    expect(stages.filter((stage) => stage.metrics.spillBytes > 0).length).toBeGreaterThan(0);
  });
});
