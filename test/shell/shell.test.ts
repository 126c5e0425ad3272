import { execFile, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, it, onTestFinished } from "vitest";
import { emberline, MAIN, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";
import { openTerminal } from "../support/terminal.ts";

const folder = useFolder();

function piped(input: string) {
  return spawnSync(process.execPath, [MAIN, "shell"], { input, cwd: folder, encoding: "utf8", timeout: 100_000 });
}

async function opened(history = "") {
  const terminal = openTerminal([process.execPath, MAIN, "shell"], {
    cwd: folder,
    env: { EMBERLINE_HISTORY: history },
  });
  onTestFinished(() => terminal.close());
  await terminal.waitFor("> ");
  return terminal;
}

describe("piped input", () => {
  it("runs to its end, with closures over every kind of earlier declaration", () => {
    writeFiles(folder, { "helper.ts": "export const half = (x: number): number => x / 2;" });
    const { stdout, stderr, status } = piped(`
const one = 1
let [two, { three }] = await Promise.resolve([2, { three: 3 }]);
var four = 4
function factorial(n) {
  return n < 2 ? 1 : n * factorial(n - 1)
}
class Box { constructor(v) { this.v = v } twice() { return this.v * two } }
import { half } from "./helper.ts"
import * as util from "node:util"
const URL = "mine"
const rows = sc.parallelize([4])
  // A chain goes on.
  .map((x) => [one, three, four, factorial(x), new Box(x).twice(), half(x), util.format("%d", x), path.basename("a/b"), URL])
JSON.stringify(await rows.first())
const one = "again"
await sc.parallelize([1]).map(() => one + require("node:os").EOL.length).first()
sc.range(0, 10).count()
_ + 1`);
    expect(stderr).toBe("");
    expect(stdout).toBe(`'[1,3,4,24,8,2,"4","b","mine"]'\n'again1'\n10\n11\n`);
    expect(status).toBe(0);
  });

  it("takes TypeScript, objects and text that spans lines", () => {
    const { stdout, stderr } = piped(`interface Row {
  n: number
}
const rows: Row[] = [
  { n: 2 },
];
await sc.parallelize<Row>(rows).map((row: Row): number => row.n).sum()
{ a: 1 }
const text: string = \`a

b\`
text.length
`);
    expect(stderr).toBe("");
    expect(stdout).toBe("2\n{ a: 1 }\n4\n");
  });

  it("goes on after errors, which it shows without the engine's frames", () => {
    const { stdout, stderr, status } = piped(`1 +* 2
await sc.parallelize([1]).map(() => { throw new RangeError("no good") }).collect()
sc.parallelize([1]).map(() => sc)
void Promise.reject(new Error("stray")); await new Promise((resolve) => setTimeout(resolve, 10))
"last"`);
    expect(stdout).toBe("'last'\n");
    expect(stderr).toMatch(/SyntaxError.*TaskError.*no good.*ClosureError.*`sc`.*stray/s);
    expect(stderr).not.toContain("dist/");
    expect(status).toBe(0);
  });

  it.each(["nowhere", "function open() {"])("exits with 1 when the last line fails: %s", (line) => {
    expect(piped(`1\n${line}\n`)).toMatchObject({ stdout: "1\n", status: 1 });
  });
});

describe("on a terminal", () => {
  it("completes names, describes an RDD, and keeps history for the next session", async () => {
    const history = join(folder, "history");
    const first = await opened(history);
    first.type("const numbers = sc.parallelize([1, 2, 3])\r");
    await first.waitFor("> ");
    for (const [start, completed] of [
      ["numb", "numbers"],
      [".zipWithI", "ndex"],
      ["().toDebugS", "tring"],
    ]) {
      first.type(start);
      await first.waitFor(start.slice(-3));
      first.type("\t");
      await first.waitFor(completed.slice(-3));
    }
    first.type("\x15numbers\r");
    await first.waitFor(/RDD.*parallelize/);
    first.type("function twice(x) {\r");
    await first.waitFor("... ");
    first.type("return x * 2 }\rawait numbers.map(twice).sum() * 1000\r");
    await first.waitFor("12000");
    first.type("6 * 7\r");
    await first.waitFor("42");
    first.type("\x04");
    expect(await first.exited).toBe(0);
    expect(readFileSync(history, "utf8")).toContain("const numbers");

    const second = await opened(history);
    second.type("\x1b[A\r");
    await second.waitFor("42");
    second.type(".exit\r");
    expect(await second.exited).toBe(0);
  });

  it("cancels a job, a wait and a loop with Ctrl-C, and stays open", async () => {
    const terminal = await opened();
    const stuck = [
      'await sc.parallelize([1]).foreach(() => { fs.writeFileSync(marker, ""); for (;;); })',
      'await new Promise(() => setTimeout(() => fs.writeFileSync(marker, "")))',
      'fs.writeFileSync(marker, ""); for (;;);',
    ];
    for (const [index, line] of stuck.entries()) {
      const marker = join(folder, `started-${index}`);
      terminal.type(`const marker = ${JSON.stringify(marker)}; ${line}\r`);
      await expect.poll(() => existsSync(marker), { timeout: 60_000 }).toBe(true);
      terminal.type("\x03");
      await terminal.waitFor("CancelledError");
      await terminal.waitFor("> ");
      terminal.type("await sc.range(0, 1234).count() + 1\r");
      await terminal.waitFor("1235");
      await terminal.waitFor("> ");
    }
    terminal.type("half a line\x03");
    terminal.type("\x03");
    await terminal.waitFor("To leave");
    terminal.type("\x03");
    expect(await terminal.exited).toBe(0);
    expect(await terminal.screen()).not.toContain("SyntaxError");
  });
});

it("sends jobs to the function that --function names", async () => {
  const paths: string[] = [];
  const server = createServer((request, response) => {
    paths.push(request.url ?? "");
    response.writeHead(404, { "x-amzn-errortype": "ResourceNotFoundException" }).end("{}");
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const env = { ...process.env, AWS_ENDPOINT_URL: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
  const running = promisify(execFile)(process.execPath, [MAIN, "shell", "--function", "my-worker"], { env });
  running.child.stdin?.end("sc.range(0, 5).count()\n");
  await expect(running).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining("my-worker") });
  expect(paths[0]).toContain("/functions/my-worker/");
});

it("answers --help, and refuses an unknown option", async () => {
  expect(await emberline(["shell", "--help"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("--function"),
  });
  expect(await emberline(["shell", "--nope"])).toMatchObject({ code: 2, stderr: expect.stringContaining("--nope") });
});
