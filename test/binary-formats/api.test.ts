import { Context, InputError, KeyMap, SerializationError } from "emberline";
import { expect, test } from "vitest";
import { useContext, useFolder } from "../support/contexts.ts";

const sc = useContext();
const folder = useFolder();

class Account {
  cents: bigint;

  constructor(cents: bigint) {
    this.cents = cents;
  }

  doubled() {
    return this.cents * 2n;
  }
}

test("instances made on workers are saved, and found again by a context with newer code", async () => {
  const path = `${folder}/accounts`;
  await sc
    .range(1, 4, 1, 2)
    .map((n) => new Account(BigInt(n)))
    .saveAsObjectFile(path);
  expect(
    await sc
      .objectFile<Account>(path)
      .map((account) => account.doubled())
      .collect(),
  ).toEqual([2n, 4n, 6n]);

  const Newer = class Account {
    declare cents: bigint;
    tripled() {
      return this.cents * 3n;
    }
  };
  const tripled = (context: Context) =>
    context
      .objectFile<InstanceType<typeof Newer>>(path, { classes: [Newer] })
      .map((account) => account.tripled())
      .collect();
  const later = new Context({ progress: false, concurrency: 1 });
  try {
    await expect(later.objectFile(path).count()).rejects.toThrow("pass { classes: [Account] }");
    expect(await tripled(later)).toEqual([3n, 6n, 9n]);
  } finally {
    await later.stop();
  }
  expect(await tripled(sc)).toEqual([3n, 6n, 9n]);
});

test("Parquet parts agree on a schema, though each saw other types", async () => {
  const rows = [
    { id: 1, price: 2, note: null },
    { id: 2, price: 2.5, note: new Date(0) },
  ];
  await sc.parallelize(rows, 4).saveAsParquetFile(`${folder}/rows`);
  expect(await sc.parquetFile(`${folder}/rows`).collect()).toEqual(rows);
  expect(await sc.parquetFile(`${folder}/rows`, { columns: ["price"] }).collect()).toEqual([
    { price: 2 },
    { price: 2.5 },
  ]);
  await expect(sc.sequenceFile(`${folder}/rows`).count()).rejects.toThrow(InputError);
});

test("a word count goes through a SequenceFile", async () => {
  const counts = sc
    .parallelize(["a", "b", "a"], 2)
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b);
  await counts.saveAsSequenceFile(`${folder}/counts`, { compression: "snappy" });
  expect(await sc.sequenceFile(`${folder}/counts`).collectAsMap()).toEqual(
    new Map([
      ["a", 2],
      ["b", 1],
    ]),
  );
});

test("instances and errors are keys that driver and workers agree on", async () => {
  class Refused extends Error {}
  const keys = [new Account(1n), { cents: 1n }, new Refused("no"), new Error("no")];
  const sums = sc
    .parallelize([...keys, ...keys], 3)
    .map((key) => [key, 1])
    .reduceByKey((a, b) => a + b, 7);
  const map = await sums.collectAsMap();
  expect(map).toBeInstanceOf(KeyMap);
  expect([map.size, ...keys.map((key) => map.get(key))]).toEqual([4, 2, 2, 2, 2]);
  for (const key of keys) expect(await sums.lookup(key)).toEqual([2]);
});

test("a record that cannot travel is named", async () => {
  const error = await sc
    .range(0, 1)
    .map(() => ({ done: [() => 1] }))
    .saveAsObjectFile(`${folder}/no`)
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SerializationError);
  expect(error.message).toContain("value.done[0] is a function");
});
