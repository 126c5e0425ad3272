/** A script in the docs runs in an empty folder, or is an excerpt of a file, marked `<!-- from: path -->`. */
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { emberline, writeFiles } from "../support/command-line.ts";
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
      env: { EMBERLINE_FUNCTION: undefined, FORCE_COLOR: undefined },
    });
    expect(result.code, result.stderr).toBe(0);
    if (output !== undefined) expect(result.stdout).toBe(output);
  });
}

for (const { place, code, from } of blocks) {
  if (from) test(`${place} is an excerpt of ${from}`, () => expect(unindented(read(from))).toContain(unindented(code)));
}
