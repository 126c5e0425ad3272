import { mkdirSync, mkdtempSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { emberline, ROOT, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";

const folder = useFolder();

/** A project with the package installed. `npm init -y` makes one with the type `commonjs`, or with none. */
function project(type: string | undefined, files: Record<string, string>): string {
  const cwd = writeFiles(mkdtempSync(join(folder, "my project-")), {
    "package.json": JSON.stringify({ type }),
    ...files,
  });
  mkdirSync(join(cwd, "node_modules"), { recursive: true });
  symlinkSync(ROOT, join(cwd, "node_modules/emberline"));
  return cwd;
}

test.each(["commonjs", "module"])("TypeScript runs as editors resolve it, in a %s package", async (type) => {
  const cwd = project(type, {
    "tsconfig.json": JSON.stringify({ compilerOptions: { paths: { "@/*": ["./lib/*"] } } }),
    "settings.json": '{ "offset": 100 }',
    "lib/index.ts": "export enum Size { Small = 1, Large = 10 }",
    "lib/double.ts": "export const double = (n: number): number => 2 * n;",
    "lib/box.ts": "export class Box { constructor(readonly value: number) {} }",
    "lib/old.cts": "const one: number = 1; module.exports = { one };",
    "node_modules/negate/index.js": "module.exports = (n) => -n;",
    "job.ts": `
      import { basename } from "node:path";
      import { Context, type RDD } from "emberline";
      import negate from "negate";
      import { Box } from "@/box";
      import { Size } from "./lib";
      import { double } from "./lib/double.js";
      import { one } from "./lib/old.cts";
      import settings from "./settings.json";
      await using sc = new Context({ concurrency: 1 });
      const numbers: RDD<number> = sc.parallelize([1, 2]);
      const boxes = await numbers.map((n) => new Box(negate(double(n) * Size.Large + settings.offset + one))).collect();
      console.log(boxes, basename(__filename), basename(import.meta.url), require("./lib/double").double(4));`,
  });
  expect(await emberline(["run", "job.ts"], { cwd })).toEqual({
    code: 0,
    stdout: "[ Box { value: -121 }, Box { value: -141 } ] job.ts job.ts 8\n",
    stderr: "",
  });
});

const SUM = "new Context({ concurrency: 1 }).range(0, 4).sum()";

test.each([
  ["job.js", undefined, `import { Context } from "emberline"; console.log(await ${SUM});`],
  ["job.js", "commonjs", `const { Context } = require("emberline"); console.log(await ${SUM});`],
  [
    "job.js",
    "commonjs",
    `const { Context } = require("emberline"); if (require.main === module) ${SUM}.then(console.log);`,
  ],
  ["job.cts", "module", `import { Context } from "emberline"; ${SUM}.then((sum: number) => console.log(sum));`],
  ["job.mjs", "commonjs", `import { Context } from "emberline"; if (import.meta.main) console.log(await ${SUM});`],
])("%s in a package of type %s runs, and ends without stop(): %s", async (name, type, source) => {
  const cwd = project(type, { [name]: source });
  expect(await emberline(["run", name], { cwd })).toEqual({ code: 0, stdout: "6\n", stderr: "" });
});

test.each(["ts", "mjs"])("a syntax error in an imported .%s file is shown at its place", async (extension) => {
  const cwd = project("module", {
    [`job.${extension}`]: `import "./helper.${extension}";`,
    [`helper.${extension}`]: '\nconst é = "日本" +;\n',
  });
  const { code, stderr } = await emberline(["run", `job.${extension}`], { cwd });
  expect(code).toBe(1);
  expect(stderr).toMatch(/^SyntaxError: Unexpected/);
  expect(stderr).toContain(`at helper.${extension}:2:17\n\n  2 | const é = "日本" +;\n`);
});

test("a missing import is named, with no stack", async () => {
  const cwd = project("module", { "job.ts": 'import "./nowhere";' });
  const { code, stderr } = await emberline(["run", "job.ts"], { cwd });
  expect(code).toBe(1);
  expect(stderr).toMatch(/^Error: Cannot find module .*nowhere.* imported from .*job\.ts\n$/);
});
