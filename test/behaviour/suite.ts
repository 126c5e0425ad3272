import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import {
  ClosureError,
  type Context,
  type ContextOptions,
  EmptyRDDError,
  InputError,
  LimitError,
  PipeError,
  RecordError,
  StorageLevel,
  TaskContext,
  TaskError,
  TaskFiles,
  UsageError,
} from "emberline";
import { beforeAll, describe, expect, it } from "vitest";
import { useFolder } from "../support/contexts.ts";

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);
const add = (a: number, b: number) => a + b;
const factorial = (n: number): number => (n < 2 ? 1 : n * factorial(n - 1));

class Point {
  constructor(
    readonly x: number,
    readonly y: number,
  ) {}
  plus(other: Point) {
    return new Point(this.x + other.x, this.y + other.y);
  }
}

class ParseFailure extends Error {
  line = 7;
}

/** What must hold on every executor. `makeContext`'s contexts are stopped by the caller. */
export function behaviourSuite(makeContext: (options?: ContextOptions) => Context): void {
  const folder = useFolder();
  let sc: Context;
  beforeAll(() => {
    sc = makeContext();
  });
  const lastJob = () => sc.jobs[sc.jobs.length - 1];
  const tasksRun = () => lastJob().stages.map((stage) => stage.tasks);
  const file = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };

  describe("a job", () => {
    it("counts words from a folder, sorts them and saves the result", async () => {
      mkdirSync(join(folder, "books"));
      file("books/a.txt", "the cat\nthe dog and the cat\n".repeat(50));
      file("books/b.txt", "a dog\n");
      file("books/_skipped", "never");
      const stop = new Set(["the", "a"]);
      const counts = sc
        .textFile(join(folder, "books"), { splitBytes: 400 })
        .flatMap((line) => line.split(" "))
        .filter((word) => !stop.has(word))
        .map((word) => [word, 1])
        .reduceByKey(add, 3);
      expect(await counts.top(2, ([, count]) => count)).toEqual([
        ["cat", 100],
        ["dog", 51],
      ]);
      const out = join(folder, "counts");
      await counts
        .sortByKey(true, 2)
        .map(([word, count]) => `${word} ${count}`)
        .saveAsTextFile(out);
      expect(readdirSync(out).sort()).toEqual(["_SUCCESS", "part-00000", "part-00001"]);
      expect(["part-00000", "part-00001"].map((part) => readFileSync(join(out, part), "utf8")).join("")).toBe(
        "and 50\ncat 100\ndog 51\n",
      );
    });

    it("joins and groups, with each group in input order", async () => {
      const orders = sc.parallelize(upTo(9), 3).map((n) => [n % 3, n]);
      const names = sc.parallelize(
        [
          [0, "zero"],
          [2, "two"],
          [5, "five"],
        ],
        2,
      );
      expect(await orders.groupByKey().join(names).sortByKey().collect()).toEqual([
        [0, [[0, 3, 6], "zero"]],
        [2, [[2, 5, 8], "two"]],
      ]);
    });

    it("runs actions at the same time, and computes their common shuffle once", async () => {
      const seen = sc.longAccumulator();
      const sums = sc
        .range(0, 100, 1, 4)
        .map((n) => (seen.add(1), [n % 5, n]))
        .reduceByKey(add);
      const [count, total, first] = await Promise.all([sums.count(), sums.values().sum(), sums.lookup(0)]);
      expect([count, total, first, seen.value]).toEqual([5, 4950, [950], 100]);
    });

    it("leaves a summary that is plain JSON", async () => {
      await sc
        .range(0, 10, 1, 2)
        .map((n) => [n % 2, n])
        .groupByKey(2)
        .count();
      expect(JSON.parse(JSON.stringify(lastJob()))).toEqual(lastJob());
      expect(lastJob().stages.map(({ kind, metrics }) => [kind, metrics.recordsIn, metrics.recordsOut])).toEqual([
        ["shuffle", 10, 10],
        ["result", 10, 2],
      ]);
    });

    it("gives tasks the context's variables, and only those tasks", async () => {
      const read = (context: Context) =>
        context
          .range(1)
          .map(() => process.env.GREETING)
          .first();
      expect(await read(makeContext({ env: { GREETING: "hello" } }))).toBe("hello");
      expect(await read(sc)).toBeUndefined();
    });
  });

  describe("closures", () => {
    it("carry helpers, classes, built-ins and patterns", async () => {
      const origin = new Point(10, 20);
      const digits = /\d+/;
      const [[key, point]] = await sc
        .parallelize(["a/n3", "b/n4"], 2)
        .map((path) => factorial(Number(digits.exec(basename(path))?.[0])))
        .map((n) => [new Point(0, 1), origin.plus(new Point(n, 0))])
        .reduceByKey((a, b) => a.plus(b))
        .collect();
      expect(point).toBeInstanceOf(Point);
      expect([key, point]).toEqual([new Point(0, 1), new Point(50, 40)]);
    });

    it("take values as they are when the operation is called", async () => {
      let rdd = sc.range(1, 6);
      let k = 0;
      for (k = 1; k <= 3; k++) rdd = rdd.filter((x) => x !== k);
      expect(await rdd.collect()).toEqual([4, 5]);
    });

    it("start afresh in every partition, also where one task has several", async () => {
      const seen = new Set<number>();
      const firstOfEach = sc.range(0, 400, 1, 200).filter(() => seen.size === 0 && seen.add(1));
      expect(await firstOfEach.count()).toBe(200);
      expect(lastJob().stages[0].tasks).toBeLessThan(100);
    });

    it("refuse the context and RDDs at the call, by name", () => {
      const other = sc.range(3);
      expect(() => other.map(() => sc.range(1))).toThrow(ClosureError);
      expect(() => other.map(() => sc.range(1))).toThrow(/\bsc\b.*Context cannot be used inside a task/s);
      expect(() => other.map(() => other.count())).toThrow(/\bother\b.*RDD cannot be used inside a task/s);
    });

    it("carry 10 MB there and back", async () => {
      const large = upTo(300_000)
        .map(() => randomUUID())
        .join("");
      const [back] = await sc
        .range(1)
        .map(() => large)
        .collect();
      expect(back === large).toBe(true);
    });
  });

  describe("errors", () => {
    it("reach the driver with class, message, stack, operation, line and partition", async () => {
      function parse(n: number) {
        if (n === 5) throw new ParseFailure("no such number");
        return n;
      }
      const error = await sc
        .range(0, 6, 1, 3)
        .filter(() => true)
        .map(parse)
        .filter(() => true)
        .count()
        .catch((thrown) => thrown);
      expect(error).toBeInstanceOf(TaskError);
      expect(error).toMatchObject({
        operation: "map",
        partition: 2,
        attempts: 4,
        message: expect.stringMatching(/^ParseFailure: no such number/),
      });
      expect(error.cause).toBeInstanceOf(ParseFailure);
      expect(error.cause).toMatchObject({ line: 7, stack: expect.stringMatching(/at parse .*suite\.ts/) });
      const [, path, line] = /^(.*):(\d+):\d+$/.exec(error.site) ?? [];
      expect(readFileSync(path, "utf8").split("\n")[Number(line) - 1]).toContain(".map(parse)");
    });

    it("pass with a retry, which sees its attempt number", async () => {
      const tried = sc.range(0, 2, 1, 2).map((n) => {
        const { attemptNumber, partitionId } = TaskContext.get();
        if (attemptNumber < n * 2) throw new Error("not yet");
        return [partitionId, attemptNumber];
      });
      expect(await tried.collect()).toEqual([
        [0, 0],
        [1, 2],
      ]);
    });

    it("are not retried where the input is at fault", async () => {
      const words = sc.parallelize(["solo"], 1) as never as ReturnType<typeof sc.emptyRDD<[string, number]>>;
      await expect(words.reduceByKey(add).count()).rejects.toThrow(RecordError);
      await expect(words.mapValues(String).count()).rejects.toThrow(/pair, but found 'solo'.*in mapValues at/);
      expect(lastJob().stages[0].attempts).toBe(1);
      await expect(sc.textFile(join(folder, "nothing-*.txt")).count()).rejects.toThrow(InputError);
    });

    it("point a promise in map to mapAsync", async () => {
      await expect(
        sc
          .range(2)
          .map(async (n) => n)
          .collect(),
      ).rejects.toThrow(/mapAsync/);
      await expect(
        sc
          .range(2)
          .filter(() => Promise.reject(new Error("ignored")))
          .collect(),
      ).rejects.toThrow(/mapAsync/);
    });

    it("name the result limit, and leave the context usable", async () => {
      const capped = makeContext({ maxResultMb: 1 });
      const rows = (partitions: number) => capped.range(0, 3000, 1, partitions).map((n) => `${n}`.padEnd(1000));
      await expect(rows(1).collect()).rejects.toThrow(LimitError);
      await expect(rows(6).collect()).rejects.toThrow(/maxResultMb \(1\)/);
      let walked = 0;
      for await (const _ of rows(6)) walked++;
      expect(walked).toBe(3000);
    });
  });

  describe("keys", () => {
    const counted = (keys: unknown[]) =>
      sc
        .parallelize(keys, 3)
        .map((key) => [key, 1])
        .reduceByKey(add, 4)
        .collectAsMap();

    it("treat the zeros alike and NaN as itself, also in tuples", async () => {
      const keys = [0, -0, Number.NaN, 0 / 0, null];
      const counts = await counted([...keys, ...keys.map((key) => [key, "x"])]);
      expect([0, Number.NaN, null].flatMap((key) => [counts.get(key), counts.get([key, "x"])])).toEqual([
        2, 2, 2, 2, 1, 1,
      ]);
      expect(counts.size).toBe(6);
    });

    it("compare arrays, bytes, dates and objects by value, and types apart", async () => {
      const twins = () => [[1, 2], Buffer.from([1, 2]), new Date(5)];
      const counts = await counted([...twins(), { a: 1, b: 2 }, "1,2", 1, 1n, "1", ...twins(), { b: 2, a: 1 }]);
      expect([...twins(), { b: 2, a: 1 }, "1,2", 1, 1n, "1"].map((key) => counts.get(key))).toEqual([
        2, 2, 2, 2, 1, 1, 1, 1,
      ]);
    });

    it("keep undefined and __proto__", async () => {
      const keys = [undefined, null, "undefined", "__proto__"];
      expect([...(await counted(keys)).values()]).toEqual([1, 1, 1, 1]);
      expect([...(await sc.parallelize(keys, 2).countByValue()).keys()]).toEqual(keys);
    });
  });

  describe("empty partitions", () => {
    it("do not disturb actions", async () => {
      const sparse = sc.parallelize([1, 2], 10);
      expect(
        await Promise.all([sparse.reduce(add), sparse.treeReduce(add), sparse.first(), sparse.max(), sparse.mean()]),
      ).toEqual([3, 3, 1, 2, 1.5]);
    });

    it.each([
      ["no partitions", () => sc.emptyRDD<number>()],
      ["three empty ones", () => sc.range(0, 0, 1, 3)],
    ])("give empty results or a clear error, with %s", async (_, make) => {
      const none = make();
      const pairs = none.keyBy((n) => n);
      const lists = [
        none.takeOrdered(2),
        none.takeSample(true, 2),
        pairs.sortByKey().collect(),
        pairs.join(pairs).collect(),
        none.zipWithIndex().cache().collect(),
        none.cartesian(none).coalesce(1).collect(),
        pairs.sortByKey(true, 2).lookup(1),
      ];
      expect(await Promise.all(lists)).toEqual(lists.map(() => []));
      expect(await Promise.all([none.isEmpty(), none.sum(), none.countApproxDistinct()])).toEqual([true, 0, 0]);
      for (const action of [() => none.reduce(add), () => none.first(), () => none.min(), () => none.histogram(2)])
        await expect(action()).rejects.toThrow(EmptyRDDError);
    });
  });

  describe("reuse", () => {
    it("skips a shuffle that an earlier action made", async () => {
      const sums = sc
        .range(0, 20, 1, 4)
        .keyBy((n) => n % 3)
        .reduceByKey(add, 2);
      await sums.count();
      expect(tasksRun()).toEqual([4, 2]);
      await sums.collect();
      expect(tasksRun()).toEqual([0, 2]);
    });

    it.each([StorageLevel.MEMORY_ONLY, StorageLevel.DISK_ONLY])(
      "computes a cache once, and safe from changes, at %s",
      async (level) => {
        const computed = sc.longAccumulator();
        const boxes = sc
          .range(0, 6, 1, 2)
          .map((n) => (computed.add(1), { n }))
          .persist(level);
        for (const _ of upTo(2)) expect(await boxes.map((box) => ++box.n).sum()).toBe(21);
        expect(computed.value).toBe(6);
        await boxes.unpersist().count();
        expect(computed.value).toBe(12);
      },
    );

    it("cuts the lineage at a checkpoint, even after an action that read only a part", async () => {
      const computed = sc.longAccumulator();
      const squares = sc
        .range(0, 6, 1, 3)
        .map((n) => (computed.add(1), n * n))
        .checkpoint();
      expect(squares.dependencies).toHaveLength(1);
      expect(await squares.first()).toBe(0);
      expect([squares.dependencies, computed.value]).toEqual([[], 6]);
      expect(squares.toDebugString()).toMatch(/^\(3\) map at \S+ \[checkpointed\]$/);
      expect([await squares.sum(), computed.value]).toEqual([55, 6]);
    });
  });

  describe("shared variables", () => {
    it("count each partition once, though a task fails midway", async () => {
      const rows = sc.longAccumulator("rows");
      await sc.range(0, 100, 1, 4).foreach((n) => {
        rows.add(1);
        if (n === 60 && TaskContext.get().attemptNumber === 0) throw new Error("midway");
      });
      expect(rows.value).toBe(100);
    });

    it("count again for each action over an uncached map", async () => {
      const rows = sc.longAccumulator();
      const mapped = sc.range(0, 100, 1, 2).map(() => rows.add(1));
      await mapped.count();
      await mapped.count();
      expect(rows.value).toBe(200);
    });

    it("come as double, collection and custom too, and cannot be read in a task", async () => {
      const half = sc.doubleAccumulator();
      const odd = sc.collectionAccumulator<number>();
      const bounds = sc.accumulator({ low: 3, total: 100 }, (a, b) => ({
        low: Math.min(a.low, b.low),
        total: a.total + b.total,
      }));
      await sc.range(1, 7, 1, 3).foreach((n) => {
        half.add(n / 2);
        if (n % 2) odd.add(n);
        bounds.add({ low: n, total: n });
      });
      expect([half.value, odd.value, bounds.value]).toEqual([10.5, [1, 3, 5], { low: 1, total: 121 }]);
      await expect(
        sc
          .range(1)
          .map(() => half.value)
          .count(),
      ).rejects.toThrow(/only add to an accumulator/);
    });

    it("give a broadcast to tasks until it is destroyed", async () => {
      const names = sc.broadcast(new Map([[1, "one"]]));
      const named = sc.range(0, 2, 1, 2).map((n) => names.value.get(n));
      expect(await named.collect()).toEqual([undefined, "one"]);
      names.unpersist();
      expect(await named.collect()).toEqual([undefined, "one"]);
      names.destroy();
      await expect(named.collect()).rejects.toThrow(/broadcast \d+, which was destroyed/);
      expect(() => names.value).toThrow(UsageError);
    });
  });

  describe("pipe and added files", () => {
    it("find a script and a data file given to addFile", async () => {
      const own = makeContext();
      own.addFile(file("shout.sh", '#!/bin/sh\nwhile read -r line; do echo "$(cat mark.txt)$line$1"; done\n'));
      own.addFile(file("mark.txt", ">"));
      expect(await own.parallelize(["a", "b"], 2).pipe("./shout.sh '! $HOME'").collect()).toEqual([
        ">a! $HOME",
        ">b! $HOME",
      ]);
      const seen = own
        .range(1)
        .map(() => [readFileSync(TaskFiles.get("mark.txt"), "utf8"), readdirSync(TaskFiles.getRootDirectory()).sort()]);
      expect(await seen.first()).toEqual([">", ["mark.txt", "shout.sh"]]);
    });

    it("fail with the exit code and stderr", async () => {
      const failing = makeContext({ maxAttempts: 1 })
        .range(0, 3, 1, 1)
        .pipe(["sh", "-c", "echo out of cheese >&2; exit 3"])
        .collect();
      await expect(failing).rejects.toThrow(PipeError);
      await expect(failing).rejects.toThrow(/exit code 3.*out of cheese/s);
    });
  });
}
