import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, expect, it } from "vitest";
import { CHECKOUT, installPackage, newProject, npm } from "../support/installed.ts";

const JOB = `const sc = new Context();
sc.parallelize(["a", "b", "a"]).map((word) => [word, 1]).reduceByKey((a, b) => a + b).sortByKey().collect()
  .then((counts) => console.log(counts.map(([word, count]) => word.toUpperCase() + count.toFixed(0)).join()));`;

/** Records what a process loads. */
const HOOKS = `import { appendFileSync } from "node:fs";
export function load(url, context, next) { appendFileSync("loaded.txt", url + "\\n"); return next(url, context); }`;

async function installFromGit(): Promise<string> {
  const project = newProject();
  await npm(project, "install", "--prefer-offline", `git+${pathToFileURL(CHECKOUT)}`);
  return project;
}

const projects: string[] = [];
afterAll(() => {
  for (const project of projects) rmSync(project, { recursive: true, force: true });
});

it.each([
  ["npm pack", installPackage],
  ["a git URL", installFromGit],
])("runs a job, with its types, when installed from %s", { timeout: 400_000 }, async (_, install) => {
  const project = await install();
  projects.push(project);
  const run = (program: string, ...args: string[]) => execFileSync(program, args, { cwd: project, encoding: "utf8" });
  writeFileSync(join(project, "job.mts"), `import { Context } from "emberline";\n${JOB}`);
  writeFileSync(join(project, "job.cjs"), `const { Context } = require("emberline");\n${JOB}`);
  writeFileSync(join(project, "hooks.mjs"), HOOKS);
  writeFileSync(
    join(project, "register.mjs"),
    'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
  );

  await npm(project, "install", "--prefer-offline", "--save-dev", "@types/node@20");
  expect(
    run(join(CHECKOUT, "node_modules/.bin/tsc"), "--strict", "--module", "nodenext", "--target", "es2023", "job.mts"),
  ).toBe("");
  expect(run(process.execPath, "--import", "./register.mjs", "job.mjs")).toBe("A2,B1\n");
  expect(run(process.execPath, "job.cjs")).toBe("A2,B1\n");
  expect(run("node_modules/.bin/emberline", "run", "job.mts")).toBe("A2,B1\n");

  const loaded = readFileSync(join(project, "loaded.txt"), "utf8");
  expect(loaded).toContain("node_modules/emberline/dist/driver/index.js");
  expect(loaded).not.toMatch(/@aws-sdk|aws-cdk|testcontainers/);
});
