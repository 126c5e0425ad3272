import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CancelledError, Context, TaskContext, WorkerError } from "emberline";
import { describe, expect, it, vi } from "vitest";
import { useContext, useFolder } from "../support/contexts.ts";
import { CHECKOUT } from "../support/installed.ts";

const folder = useFolder();
const add = (a: number, b: number) => a + b;
const eventually = <T>(check: () => T) => vi.waitFor(check, { timeout: 60_000 });

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return !existsSync("/proc") || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

describe("while workers are killed", () => {
  const sc = useContext({ maxAttempts: 6 });

  it("results, accumulators and output are exact", async () => {
    const fuses = join(folder, "fuses");
    mkdirSync(fuses);
    const dieOnceAt = (place: string) => {
      if (existsSync(join(fuses, place))) return;
      writeFileSync(join(fuses, place), "");
      process.kill(process.pid, "SIGKILL");
    };
    const read = sc.longAccumulator();
    const rows = sc
      .range(0, 60_000, 1, 3)
      .map((n) => (read.add(1), n % 25_000 === 9000 && dieOnceAt(`map ${n}`), [n % 1000, n]))
      .cache();
    const sums = rows.reduceByKey((a, b) => (b === 30_500 && dieOnceAt("combine"), a + b), 3).join(rows.groupByKey(3));
    const out = join(folder, "out");
    await sums
      .sortByKey(true, 2)
      .map(([key, [sum, group]]) => (key % 600 === 300 && dieOnceAt(`save ${key}`), `${key} ${sum} ${group.length}`))
      .saveAsTextFile(out);

    expect(readdirSync(fuses)).toHaveLength(6);
    expect(readdirSync(out).sort()).toEqual(["_SUCCESS", "part-00000", "part-00001"]);
    const saved = ["part-00000", "part-00001"].map((part) => readFileSync(join(out, part), "utf8")).join("");
    expect(saved).toBe(Array.from({ length: 1000 }, (_, key) => `${key} ${60 * key + 1_770_000} 60\n`).join(""));
    expect(read.value).toBe(60_000);
  });

  it("a cache is computed once, though every worker is replaced between two actions", async () => {
    const computed = sc.longAccumulator();
    const cached = sc
      .range(0, 8, 1, 4)
      .map((n) => (computed.add(1), [n, process.pid]))
      .cache();
    const first = await cached.collect();
    const pids = new Set([...first.map(([, pid]) => pid), ...(await cached.map(() => process.pid).collect())]);
    for (const pid of pids) process.kill(pid, "SIGKILL");
    await eventually(() => expect([...pids].some(isRunning)).toBe(false));
    expect([await cached.collect(), computed.value]).toEqual([first, 8]);
  });

  it("equal keys from different processes meet", async () => {
    const emitted = sc.range(0, 4, 1, 4).mapPartitions(() => {
      if (TaskContext.get().attemptNumber === 0) process.exit(1);
      return [null, [null, 1], "odd"].map((key) => [key, 1] as const);
    });
    expect([...(await emitted.reduceByKey(add, 5).collectAsMap()).values()]).toEqual([4, 4, 4]);
  });

  it("a task that always kills its worker fails the job with what the worker said", async () => {
    await using strict = new Context({ maxAttempts: 1, progress: false });
    const dying = strict
      .range(0, 1, 1, 1)
      .mapPartitions(() => new Promise<never>(() => setTimeout(() => JSON.parse("{"))));
    const error = await dying.count().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(WorkerError);
    expect(error.message).toMatch(/exited with code 1.*SyntaxError/s);
  });
});

describe("cancelling", () => {
  it("by a failure ends the tasks that still run", async () => {
    await using sc = new Context({ concurrency: 2, maxAttempts: 1, progress: false });
    const marker = join(folder, "spinning");
    const job = sc.range(0, 2, 1, 2).foreach((n) => {
      if (n === 0) for (writeFileSync(marker, String(process.pid)); ; );
      while (!existsSync(marker) || readFileSync(marker).length === 0);
      throw new Error("enough");
    });
    await expect(job).rejects.toThrow(/enough/);
    await eventually(() => expect(isRunning(Number(readFileSync(marker, "utf8")))).toBe(false));
    expect(await sc.range(5).count()).toBe(5);
  });

  it("by signal rejects with its reason, and cleans scratch without a stop", async () => {
    const controller = new AbortController();
    const scratch = join(folder, "scratch");
    const sc = new Context({ scratch, signal: controller.signal, progress: false });
    const job = sc
      .range(10)
      .repartition(2)
      .foreach(() => new Promise(() => {}))
      .catch((thrown) => thrown);
    await eventually(() => expect(readdirSync(scratch)).toHaveLength(1));
    controller.abort("closing time");
    expect(await job).toMatchObject({ name: "CancelledError", cause: "closing time" });
    await eventually(() => expect(readdirSync(scratch)).toEqual([]));
    await expect(sc.range(1).count()).rejects.toThrow(CancelledError);
  });
});

describe("a driver", () => {
  /** Starts a script whose temporary folder, and so its scratch, can be watched. */
  function startDriver(name: string, body: string) {
    const home = join(folder, name);
    const temp = join(home, "tmp");
    mkdirSync(temp, { recursive: true });
    const script = `import { writeFileSync } from "node:fs";
      import { Context } from "${pathToFileURL(join(CHECKOUT, "dist/driver/index.js"))}";
      const sc = new Context({ concurrency: 2 });
      const spin = () => { for (writeFileSync("pid-" + process.pid, ""); ; ); };
      ${body}`;
    writeFileSync(join(home, "job.mjs"), script);
    const child = spawn(process.execPath, ["job.mjs"], {
      cwd: home,
      env: { ...process.env, TMPDIR: temp },
      stdio: "ignore",
    });
    const workers = () => readdirSync(home).flatMap((file) => (file.startsWith("pid-") ? [Number(file.slice(4))] : []));
    return { child, exited: once(child, "exit"), home, temp, workers };
  }

  it.each([
    ["forgets to stop", "await sc.range(9).repartition(2).count();", 0],
    ["calls process.exit", "await sc.range(9).repartition(2).count(); process.exit(7);", 7],
    ["abandons an iterator", "await sc.range(9).repartition(2).toLocalIterator().next();", 0],
  ])("that %s ends, and leaves no scratch", async (name, body, code) => {
    const { exited, temp } = startDriver(name, body);
    expect([(await exited)[0], readdirSync(temp)]).toEqual([code, []]);
  });

  it.each([
    ["SIGINT", 130],
    ["SIGTERM", 143],
    ["SIGKILL", null],
  ] as const)("that gets %s takes its busy workers and scratch along", async (signal, code) => {
    const { child, exited, home, temp, workers } = startDriver(
      signal,
      'await sc.range(9).repartition(2).map(spin).saveAsTextFile("out");',
    );
    await eventually(() => expect(workers()).toHaveLength(2));
    child.kill(signal);
    expect((await exited)[0]).toBe(code);
    await eventually(() => expect([workers().some(isRunning), readdirSync(temp)]).toEqual([false, []]));
    expect(existsSync(join(home, "out/_SUCCESS"))).toBe(false);
  });
});
