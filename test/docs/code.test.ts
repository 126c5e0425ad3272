/** A script in the docs runs in an empty folder, or is an excerpt of a file, marked `<!-- from: path -->`. */
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { emberline, ROOT, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";
import { blocksOf, PAGES, read } from "./pages.ts";

const folder = useFolder();
const blocks = PAGES.flatMap(blocksOf);
const scripts = blocks.filter(({ language, from }) => /^(ts|js|typescript|javascript)$/.test(language) && !from);

const unindented = (code: string) => code.trim().replace(/^ +/gm, "");

test("the pages have scripts, some with their output", () => {
  expect(scripts.filter(({ output }) => output !== undefined).length).toBeGreaterThan(0);
});

for (const { place, code, output } of scripts) {
  test(`${place} runs`, async () => {
    const cwd = writeFiles(mkdtempSync(join(folder, "docs-")), { "job.ts": code });
    const result = await emberline(["run", "job.ts"], {
      cwd,
      env: { EMBERLINE_FUNCTION: undefined },
    });
    expect(result.code, result.stderr).toBe(0);
    if (output !== undefined) expect(result.stdout).toBe(output);
  });
}

for (const { place, code, from } of blocks) {
  if (from) test(`${place} is an excerpt of ${from}`, () => expect(unindented(read(from))).toContain(unindented(code)));
}

test("the TypeScript scripts pass a strict type check", () => {
  const typed = scripts.filter(({ language }) => language.startsWith("t"));
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: "nodenext", types: ["node"] };
  const cwd = writeFiles(join(folder, "types"), {
    "tsconfig.json": JSON.stringify({ compilerOptions }),
    ...Object.fromEntries(typed.map(({ place, code }) => [`${place.replace(/\W/g, "-")}.mts`, code])),
  });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/emberline"));
  symlinkSync(join(ROOT, "node_modules/@types"), join(cwd, "node_modules/@types"));
  const { status, stdout } = spawnSync(join(ROOT, "node_modules/.bin/tsc"), { cwd, encoding: "utf8" });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
});
