import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { Context, HashPartitioner, RangePartitioner, type RDD, StorageLevel, UsageError } from "emberline";
import { describe, expect, it } from "vitest";
import { useContext, useFolder } from "../support/contexts.ts";

const sc = useContext();
const folder = useFolder();
const add = (a: number, b: number) => a + b;
const lastStages = () => sc.jobs[sc.jobs.length - 1].stages;
const pairs = (count = 40) => sc.range(0, count, 1, 4).keyBy((n) => n % 8);
const sizes = (rdd: RDD<unknown>) => rdd.mapPartitions((rows) => [[...rows].length]).collect();

async function shufflesRun(rdd: RDD<unknown>): Promise<number> {
  await rdd.count();
  return lastStages().filter(({ kind, skipped }) => kind === "shuffle" && !skipped).length;
}

function numbersFile(name: string, count: number): string {
  writeFileSync(join(folder, name), Array.from({ length: count }, (_, n) => `${n}\n`).join(""));
  return join(folder, name);
}

describe("laziness", () => {
  it("runs nothing, and opens no file, before an action", async () => {
    const marker = join(folder, "ran");
    const before = sc.jobs.length;
    const rdd = sc
      .range(3)
      .map((n) => (writeFileSync(marker, ""), [n, n]))
      .sortByKey()
      .zipWithIndex()
      .cache();
    sc.textFile(join(folder, "missing")).keyBy(Number).sortByKey();
    await Promise.all([rdd.explain(), rdd.getNumPartitions()]);
    expect([existsSync(marker), sc.jobs.length]).toEqual([false, before]);
  });

  it("reads one partition and one record for first and isEmpty", async () => {
    const endless = sc.range(0, 2 ** 50, 1, 100).map((n) => (n === 0 ? "first" : JSON.parse("{")));
    expect([await endless.first(), await endless.isEmpty()]).toEqual(["first", false]);
    expect(lastStages()[0].tasks).toBe(1);
  });

  it("reads more partitions for take only as it needs them", async () => {
    expect(
      await sc
        .range(0, 1000, 1, 100)
        .filter((n) => n >= 25)
        .take(7),
    ).toEqual([25, 26, 27, 28, 29, 30, 31]);
    expect(lastStages()[0].metrics.recordsIn).toBe(40);
  });

  it("reads only the start of a large file for take", async () => {
    expect(
      await sc.textFile(numbersFile("long", 1_000_000), { splitBytes: 2 ** 30, minPartitions: 1 }).take(2),
    ).toEqual(["0", "1"]);
    expect(lastStages()[0].metrics.recordsIn).toBeLessThan(50_000);
  });

  it("takes from endless iterables", async () => {
    function* endless() {
      for (let n = 0; ; n++) yield n;
    }
    expect(await sc.range(1).flatMap(endless).take(2)).toEqual([0, 1]);
    expect(await sc.range(1).mapPartitions(endless).take(2)).toEqual([0, 1]);
  });

  it("computes no further partition once an iterator is left", async () => {
    for await (const n of sc.range(0, 100, 1, 10)) if (n === 15) break;
    expect([sc.jobs.at(-1)?.status, lastStages()[0].tasks]).toEqual(["succeeded", 2]);
  });

  it.each([
    ["hash", () => pairs().partitionBy(5)],
    ["range", () => pairs().sortByKey(false, 5)],
    ["custom", () => pairs().partitionBy({ numPartitions: 5, getPartition: (key) => (key * 3) % 5 })],
  ])("looks a key up with one task under a %s partitioner", async (_, make) => {
    expect(await make().lookup(3)).toEqual([3, 11, 19, 27, 35]);
    expect(
      lastStages()
        .filter(({ kind }) => kind === "result")
        .map(({ tasks }) => tasks),
    ).toEqual([1]);
  });
});

describe("partitioners", () => {
  it("are kept by operations that cannot change a key", () => {
    const partitioner = new HashPartitioner(3);
    const rdd = pairs().partitionBy(partitioner);
    const kept = [
      rdd.mapValues(String),
      rdd.flatMapValues((n) => [n]),
      rdd.filter(() => true),
      rdd.reduceByKey(add),
      rdd.join(pairs()),
      rdd.union(rdd),
    ];
    for (const each of kept) expect(each.partitioner).toBe(partitioner);
    for (const each of [rdd.map((pair) => pair), rdd.flatMap((pair) => [pair]), rdd.coalesce(3)])
      expect(each.partitioner).toBeUndefined();
  });

  it("spare co-partitioned RDDs a shuffle", async () => {
    const [left, right] = [pairs().partitionBy(3), pairs().reduceByKey(add, 3)];
    expect(await shufflesRun(left.union(right))).toBe(2);
    expect(await shufflesRun(left.join(right).groupByKey().cogroup(left).subtractByKey(right))).toBe(0);
    expect(await shufflesRun(left.map((pair) => pair).join(right))).toBe(1);
    expect(await shufflesRun(pairs().coalesce(2))).toBe(0);
  });

  it("do so too when the partition counts come from files", async () => {
    const read = (name: string) =>
      sc
        .textFile(numbersFile(name, 100), 3)
        .map((line) => [Number(line) % 4, 1])
        .reduceByKey(add);
    const joined = read("a").join(read("b"));
    expect(() => joined.partitioner?.numPartitions).toThrow(/getNumPartitions/);
    expect(await shufflesRun(joined)).toBe(2);
    expect([joined.partitioner?.numPartitions, await joined.lookup(2)]).toEqual([3, [[25, 25]]]);
  });

  it("reach the other side of a join when they are the user's own", async () => {
    const left = pairs(2).partitionBy({ numPartitions: 2, getPartition: (key) => 1 - (key % 2) });
    expect(await left.join(pairs(2)).keys().glom().collect()).toEqual([[1], [0]]);
  });

  it("may hash a part of the key, through a HashPartitioner or as a subclass of it", async () => {
    const hash = new HashPartitioner(2);
    class ByFirst extends HashPartitioner {
      override getPartition(key: unknown) {
        return super.getPartition((key as number[])[0]);
      }
    }
    const events = sc.range(0, 4, 1, 2).keyBy((n) => [n % 2, -n]);
    for (const partitioner of [
      { numPartitions: 2, getPartition: ([user]: number[]) => hash.getPartition(user) },
      new ByFirst(2),
    ]) {
      expect(await events.repartitionAndSortWithinPartitions(partitioner).values().glom().collect()).toEqual([
        [2, 0],
        [3, 1],
      ]);
    }
  });

  it("are checked for what they return", async () => {
    await expect(
      pairs()
        .partitionBy({ numPartitions: 2, getPartition: (key) => key })
        .count(),
    ).rejects.toThrow(/returned [2-7] for the key [2-7].*from 0 to 1/);
  });

  it("cut skewed keys into even ranges", async () => {
    const skewed = sc
      .range(0, 40_000, 1, 5)
      .filter((n) => n < 8000 || n % 8 === 0)
      .keyBy((n) => n ** 3);
    const partitioner = new RangePartitioner(6, skewed);
    for (const size of await sizes(skewed.partitionBy(partitioner))) expect(Math.abs(size - 2000)).toBeLessThan(400);
    expect([partitioner.getPartition(0), partitioner.getPartition(Infinity)]).toEqual([0, 5]);
  });

  it("sample a large file by skimming it, even a sorted one", async () => {
    const lines = sc.textFile(numbersFile("sorted", 2_600_000), { splitBytes: 2 ** 30, minPartitions: 1 });
    for (const size of await sizes(lines.sortBy(Number, true, 2)))
      expect(Math.abs(size - 1_300_000)).toBeLessThan(200_000);
    expect(lastStages()[0].metrics.recordsIn).toBeLessThan(200_000);
  });

  it("repartition evenly, also from many small partitions", async () => {
    expect(await sizes(sc.range(0, 1000, 1, 1).repartition(4))).toEqual([250, 250, 250, 250]);
    for (const size of await sizes(sc.range(0, 100, 1, 100).repartition(4)))
      expect(Math.abs(size - 25)).toBeLessThanOrEqual(2);
  });
});

describe("long lineages", () => {
  it("take 10,000 record operations, 2,000 unions, or 1,500 partition operations", async () => {
    const increment = (n: number) => n + 1;
    const same = (rows: Iterable<number>) => rows;
    const repeat = (times: number, step: (rdd: RDD<number>) => RDD<number>) =>
      Array.from({ length: times }).reduce<RDD<number>>(step, sc.range(0, 1, 1, 1));
    expect(await repeat(10_000, (rdd) => rdd.map(increment)).collect()).toEqual([10_000]);
    expect(await repeat(2000, (rdd) => rdd.union(sc.range(1, 2, 1, 1))).sum()).toBe(2000);
    expect(await repeat(1500, (rdd) => rdd.mapPartitions(same)).collect()).toEqual([0]);
  });

  it("take rounds that each use the last one twice", async () => {
    let rdd = sc.parallelize([[0, 1]], 1);
    for (let round = 0; round < 40; round++)
      rdd = rdd
        .map((pair) => pair)
        .join(rdd.map((pair) => pair))
        .mapValues(([a, b]) => a + b);
    expect(await rdd.collect()).toEqual([[0, 2 ** 40]]);
  });
});

describe("looking", () => {
  const withoutSites = (text: string) => text.replace(/ at planning\.test\.ts:\d+/g, "");

  it("shows stages and caches in toDebugString", async () => {
    const cached = pairs().setName("pairs").persist(StorageLevel.DISK_ONLY);
    const joined = cached.reduceByKey(add, 2).join(sc.parallelize([[1, 1]], 1));
    await cached.first();
    expect(withoutSites(joined.toDebugString()).split("\n")).toEqual([
      "(2) join",
      " |  reduceByKey",
      ' +-(4) keyBy "pairs" [DISK_ONLY, 1 of 4 partitions cached]',
      "    |  range",
      " +-(1) parallelize",
    ]);
    expect(joined.dependencies.map(({ type }) => type)).toEqual(["narrow", "shuffle"]);
    expect(joined.dependencies[0].rdd.dependencies[0].rdd).toBe(cached);
    expect(withoutSites(inspect(joined))).toBe("RDD(2 partitions, join)");
  });

  it("explains stages, shuffles, input size and tasks", async () => {
    const path = numbersFile("explained", 1000);
    const counts = sc
      .textFile(path, 3)
      .keyBy((line) => line.length)
      .groupByKey(2);
    expect(
      withoutSites(await counts.explain())
        .replace(/(?<=tage )\d+/g, "N")
        .split("\n"),
    ).toEqual([
      expect.stringMatching(/^2 stages, 1 shuffle, 3\.\d+ \w+ of input files$/),
      "",
      expect.stringMatching(/^Stage N writes a shuffle: 3 partitions, 3 tasks, reads 3\.\d+ \w+ of files$/),
      `  textFile "${path}"`,
      "  keyBy",
      "  groupByKey",
      "",
      "Stage N gives the result: 2 partitions, up to 2 tasks, after stage N",
      "  groupByKey",
    ]);
    await counts.count();
    expect(await counts.explain()).toContain("no tasks, as earlier results are reused");
  });
});

describe("misuse", () => {
  it.each([
    [() => sc.range(0, 5, 0), /step must be a finite number other than 0/],
    [() => sc.parallelize([1], 0), /number of partitions must be a whole number from 1/],
    [() => sc.parallelize(5 as never), /items must be an array/],
    [() => sc.range(5).map("x" as never), /map at .*must be a function, but is 'x'/],
    [() => sc.range(5).sample(false, 1.5), /fraction must be from 0 to 1/],
    [() => sc.range(5).union([1] as never), /expected an RDD/],
    [() => sc.range(5).union(new Context().range(5)), /different Contexts/],
    [() => sc.range(5).cache().persist(StorageLevel.DISK_ONLY), /already persisted as MEMORY_ONLY/],
    [() => sc.range(5).pipe("echo 'open"), /quote that is not closed/],
    [() => new Context({ maxAttempt: 3 } as never), /no option "maxAttempt"/],
    [() => new Context({ memoryMb: 10 }), /memoryMb must be a whole number of at least 128/],
  ])("is refused at the call: %s", (call, message) => {
    expect(call).toThrow(UsageError);
    expect(call).toThrow(message);
  });

  it("names the item that cannot travel", () => {
    expect(() => sc.parallelize([1, { run: Symbol() }])).toThrow(/parallelize at .*item 1: .*run/);
  });

  it("shows the sizes that zip could not match", async () => {
    await expect(
      sc
        .range(0, 4, 1, 2)
        .zip(sc.range(0, 4, 1, 3))
        .count(),
    ).rejects.toThrow(/they have 2 and 3/);
    await expect(
      sc
        .range(0, 3000, 1, 1)
        .zip(sc.range(0, 1500, 1, 1))
        .count(),
    ).rejects.toThrow(/3000 records on the left and 1500 on the right/);
    await expect(
      sc
        .range(0, 1, 1, 1)
        .zip(sc.range(0, 2500, 1, 1))
        .count(),
    ).rejects.toThrow(/1 records on the left and 2500/);
  });

  it("shows the record that is no number, or no iterable", async () => {
    await expect(sc.parallelize(["7"] as never as number[]).sum()).rejects.toThrow(/Expected a number, but found '7'/);
    await expect(
      sc
        .range(1)
        .flatMap((n) => n as never)
        .count(),
    ).rejects.toThrow(/iterable, but returned 0.*in flatMap/);
  });

  it("refuses a stopped context, and another context's variables", async () => {
    const other = new Context();
    const foreign = other.longAccumulator();
    await expect(sc.range(1).foreach(() => foreign.add(1))).rejects.toThrow(/another Context/);
    await other.stop();
    await expect(other.range(1).count()).rejects.toThrow(/was stopped/);
  });
});
