import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { emberline, MAIN, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";

const folder = useFolder();

/** The script lies outside any project. */
async function runScript(lines: string[], args: string[] = [], env?: NodeJS.ProcessEnv) {
  const cwd = writeFiles(mkdtempSync(join(folder, "run-")), { "job.ts": lines.join("\n") });
  return { cwd, ...(await emberline(["run", "job.ts", ...args], { cwd, env })) };
}

test("the script gets its own arguments, and --function as the default of every context", async () => {
  const { stdout } = await runScript(
    ["console.log(JSON.stringify([process.env.EMBERLINE_FUNCTION, ...process.argv.slice(2)]));"],
    ["a b", "--help", "--function=worker", "-n", "3", "--", "--report", "mine"],
  );
  expect(JSON.parse(stdout)).toEqual(["worker", "a b", "--help", "-n", "3", "--report", "mine"]);
});

test.each([
  ["process.exitCode = 7;", 7],
  ["setTimeout(() => { process.exitCode = 8; }, 20);", 8],
  ["throw 'plain text';", 1],
  ["Promise.reject(new Error('nobody waits'));", 1],
  ["process.on('uncaughtException', () => { process.exitCode = 9; }); setTimeout(() => { throw new Error(); });", 9],
])("the exit code after %s is %i", async (line, expected) => {
  expect((await runScript([line])).code).toBe(expected);
});

test("a reader that leaves early does not fail the script", () => {
  const cwd = writeFiles(mkdtempSync(join(folder, "run-")), {
    "job.ts":
      "for (let n = 0; n < 50_000; n++) console.log(String(n)); setTimeout(() => console.error('finished'), 200);",
  });
  const pipeline = ["-c", '"$@" | head -1', "sh", process.execPath, MAIN, "run", "job.ts"];
  const { stdout, stderr } = spawnSync("sh", pipeline, { cwd, encoding: "utf8" });
  expect([stdout, stderr]).toEqual(["0\n", "finished\n"]);
});

describe("errors", () => {
  const FAILING = [
    'import { Context } from "emberline";',
    "interface Unused { typesShiftTheLines: true }",
    "const sc = new Context({ scratch: 'scratch', concurrency: 1, maxAttempts: 2 });",
    "await sc.parallelize([1, 2], 2).repartition(2)",
    "  .map((n: number) => { if (n === 2) throw new RangeError('no \\x1b[2Jtwos'); return n; })",
    "  .count();",
  ];

  test("a failed task points at the user's line, shows none of the engine, and leaves no scratch", async () => {
    const { cwd, code, stdout, stderr } = await runScript(FAILING, ["--report", "out/report.html"]);
    expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
    expect(stderr).toMatch(/^TaskError: .*RangeError: no \\x1b\[2Jtwos/s);
    expect(stderr).toContain("job.ts:5:4");
    expect(stderr).toContain("  5 |   .map((n: number) =>");
    expect(stderr).not.toMatch(/dist\/|node:internal/);
    expect(readdirSync(join(cwd, "scratch"))).toEqual([]);
    expect(readFileSync(join(cwd, "out/report.html"), "utf8")).toContain("1 job, 1 failed");
  });

  test("the script's own error has its line, its callers and its cause", async () => {
    const { stderr } = await runScript([
      "type Unused = number;",
      "function load(): never { throw new Error('cannot load', { cause: 'disk full' }); }",
      "load();",
    ]);
    expect(stderr.split("\n")).toEqual([
      "Error: cannot load",
      "    at job.ts:2:32",
      "    at job.ts:3:1",
      "Caused by: disk full",
      "",
      "  2 | function load(): never { throw new Error('cannot load', { cause: 'disk full' }); }",
      "    |                                ^",
      "",
    ]);
  });

  test("an error that the engine raises in a worker shows the user's call", async () => {
    const { stderr } = await runScript([
      'import { Context } from "emberline";',
      "await new Context({ concurrency: 1 }).range(3).reduceByKey(Math.max).count();",
    ]);
    expect(stderr).toMatch(/^RecordError: .* at job\.ts:2:48.*\n\n {2}2 \| await new Context/);
  });

  test("an await that can never settle is explained", async () => {
    const { code, stderr } = await runScript(["await new Promise(() => {});"]);
    expect(code).toBe(13);
    expect(stderr).toMatch(/never settle|unsettled top-level await/);
  });

  test("EMBERLINE_DEBUG shows the whole stack", async () => {
    const { stderr } = await runScript(["throw new Error('x');"], [], { EMBERLINE_DEBUG: "1" });
    expect(stderr).toContain("node:internal");
  });
});

describe("--report", () => {
  test("covers every context, even after process.exit()", async () => {
    const { cwd, ...result } = await runScript(
      [
        'import { Context } from "emberline";',
        "for (const appName of ['first', 'second']) {",
        "  await using sc = new Context({ appName, concurrency: 1 });",
        "  await sc.parallelize([appName]).foreach((name) => console.log(name));",
        "}",
        "process.exit(3);",
      ],
      ["--report=report.html"],
    );
    expect(result).toMatchObject({ code: 3, stdout: "first\nsecond\n" });
    expect(result.stderr).toContain("emberline: report written to report.html\n");
    const page = readFileSync(join(cwd, "report.html"), "utf8");
    expect(page).toContain("<h1>first, second</h1>");
    expect(page.match(/<h2>Job \d+: foreach at job\.ts:4</g)).toHaveLength(2);
  });

  test("a path that cannot be written is refused before the script starts", async () => {
    const { code, stdout, stderr } = await runScript(["console.log('ran');"], ["--report", "job.ts/report.html"]);
    expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
    expect(stderr).toMatch(/^OutputError: Cannot write the report to job\.ts\/report\.html/);
  });
});
