import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { MAIN, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";
import { openTerminal, type TerminalOptions } from "../support/terminal.ts";

const folder = useFolder();

/** The job's last partition fails once, then waits for the file `go`. Each line typed makes the script print. */
const JOB = `
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import { Context, TaskContext } from "emberline";
const input = createInterface({ input: process.stdin, terminal: false });
input.on("line", (line) => process.stdout.write(JSON.parse(line)));
const go = resolve("go");
const sc = new Context({ concurrency: 1, scratch: "scratch" });
console.log("before");
const sums = sc.range(0, 4000, 1, 4).map((n) => [n % 2, n]).reduceByKey((a, b) => a + b, 2);
const count = await sums.mapPartitions(async (rows) => {
  if (TaskContext.get().partitionId === 1) {
    if (TaskContext.get().attemptNumber === 0) throw new Error("once");
    while (!existsSync(go)) await setTimeout(20);
    console.log("from a task");
  }
  return rows;
}).count();
console.log("count", count);
input.close();`;

function start(options: TerminalOptions = {}, args: string[] = []) {
  const cwd = writeFiles(mkdtempSync(join(folder, "terminal-")), { "job.ts": JOB });
  // The terminal would echo what the test types, over the bars.
  const command = ["sh", "-c", 'stty -echo; exec "$@"', "sh", process.execPath, MAIN, "run", "job.ts", ...args];
  const terminal = openTerminal(command, { cwd, ...options });
  onTestFinished(terminal.close);
  const print = (text: string) => terminal.type(`${JSON.stringify(text)}\r`);
  return { cwd, terminal, print, release: () => writeFiles(cwd, { go: "" }) };
}

test("bars are live, give way to the script's output, and leave one line", async () => {
  const { terminal, print, release } = start({ columns: 120 });
  await terminal.waitFor("1 running, 1 retry");
  await expect
    .poll(async () => (await terminal.screen()).split("\n"))
    .toEqual([
      "before",
      expect.stringMatching(/^job \d+ \(count at job\.ts:20\) {2}\d/),
      expect.stringMatching(/^ {2}reduceByKey at job\.ts:12 +━+ 4\/4 .* rec\/s/),
      expect.stringMatching(/^ {2}count at job\.ts:20 +━*─+ [01]\/2 {2}1 running, 1 retry/),
    ]);
  expect(terminal.raw()).toContain("\x1b[32m━");

  print("half a line");
  await terminal.waitFor("half a line");
  // Several redraws fall due while the line is open.
  await new Promise((resolve) => setTimeout(resolve, 400));
  expect(await terminal.screen()).toBe("before\nhalf a line");
  print(", and the rest\n");
  await terminal.waitFor("1 running");

  release();
  expect(await terminal.exited).toBe(0);
  expect((await terminal.screen()).split("\n")).toEqual([
    "before",
    "half a line, and the rest",
    "from a task",
    expect.stringMatching(/^emberline: job \d+ \(count at job\.ts:20\) done in .*: \d+ tasks, 1 failed attempt$/),
    "count 2",
  ]);
});

test("a narrow terminal with NO_COLOR gets plain bars, and Ctrl-C clears them, cleans up and reports", async () => {
  const { cwd, terminal } = start({ columns: 40, env: { NO_COLOR: "1" } }, ["--report", "report.html"]);
  await terminal.waitFor(/count:20 .*─/);
  await expect.poll(async () => (await terminal.screen()).split("\n").length).toBe(4);
  terminal.type("\x03");
  expect(await terminal.exited).toBe(130);
  const screen = await terminal.screen();
  expect(screen).toMatch(/^before\nemberline: job \d+ \(count at job\.ts:20\) cancelled after/);
  expect(screen).not.toMatch(/[━─]/);
  expect(
    terminal
      .raw()
      .split("\x1b")
      .filter((sequence) => /^\[[\d;]*m/.test(sequence)),
  ).toEqual([]);
  expect(readdirSync(join(cwd, "scratch"))).toEqual([]);
  expect(readFileSync(join(cwd, "report.html"), "utf8")).toContain('<span class="badge cancelled">');
});
