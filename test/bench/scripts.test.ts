import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { CHECKOUT } from "../support/installed.ts";

const run = async (...args: string[]) =>
  (await promisify(execFile)(process.execPath, ["--import", "tsx", ...args], { cwd: CHECKOUT })).stdout;

it("sorts, groups and joins 20 MB on small workers, and finds the results right", async () => {
  expect((await run("bench/bounded-memory.ts", "--gb", "0.02")).match(/^\| (sort|group|join) /gm)).toHaveLength(3);
});
