import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { useContext, useFolder } from "../support/contexts.ts";
import { runPySpark } from "../support/spark.ts";
import { hasShared, SHARED, UNLESS_ABSENT } from "./harness.ts";

const sc = useContext();
const folder = useFolder();
const EXACT = { decimals: "string", timestamps: "nanoseconds" } as const;
const PUBLIC = hasShared ? readdirSync(`${SHARED}parquet`).filter((name) => name.endsWith(".parquet")) : [];

/** A value as JSON, in the form that spark_side.py gives to Spark's values. */
function plain(value) {
  if (typeof value === "bigint") return String(value);
  if (value instanceof Date) return { day: value.getTime() / 86_400_000 };
  if (value instanceof Uint8Array) return { hex: Buffer.from(value).toString("hex") };
  if (value instanceof Map) return { map: plain([...value]).sort(([a], [b]) => (`${a}` < `${b}` ? -1 : 1)) };
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, plain(item)]));
}

/** Spark reads a folder's files in no promised order. */
const byId = (rows) => rows.toSorted((a, b) => Number(a.id ?? a[0]) - Number(b.id ?? b[0]));

const lines = ["0 plain", "1 é😀", "2 \ttab"];
const notes = ["plain", "a,b", 'say "hi"', "x\ny", "é😀", "back\\slash"].map((note, id) => ({ id: `${id}`, note }));
const documents = [
  { id: 0, tags: ["a", null], at: { x: 0.5 } },
  { id: 1, tags: [], at: null },
];
const rows = Array.from({ length: 500 }, (_, id) => ({
  id,
  ratio: id < 250 ? id : id / 3,
  large: 2n ** 62n + BigInt(id),
  word: id % 5 ? `é😀${id % 9}` : null,
  flag: id < 250 ? null : id % 3 === 0,
  bytes: Buffer.of(id, 255),
  at: new Date(id * 1e10 - 1e12 + 1),
  list: id % 7 ? [[id, null], [], null].slice(0, id % 4) : null,
  map: new Map(id % 2 ? [["k", { a: id }]] : []),
}));
const priced = [{ id: 0, price: "-12.50", wide: "12345678901234567890.123", day: new Date("1969-07-20"), single: 1.5 }];
const pairs = Array.from({ length: 12_000 }, (_, n) => [n, `é${n}`.padEnd(100)]);
const SEQUENCES = {
  plain: [pairs, {}],
  "deflate-block": [pairs, { compression: "deflate" }],
  "gzip-block": [pairs, { compression: "gzip" }],
  "snappy-block": [pairs, { compression: "snappy" }],
  "deflate-record": [pairs.slice(0, 50), { compression: "deflate", compressionType: "record" }],
  "gzip-record": [pairs.slice(0, 50), { compression: "gzip", compressionType: "record" }],
  "snappy-record": [pairs.slice(0, 50), { compression: "snappy", compressionType: "record" }],
  "long-bytes": [[[2n ** 62n, Buffer.of(1, 2)]], {}],
  "double-boolean": [[[0.5, true]], {}],
  "null-block": [[[1, null]], { compression: "snappy" }],
  "null-record": [[[1, null]], { compression: "snappy", compressionType: "record" }],
};

/** What spark_side.py printed. */
let spark: ReturnType<typeof JSON.parse>;

beforeAll(async () => {
  const ours = (name) => `${folder}/ours/${name}`;
  for (const compression of ["none", "gzip", "snappy"] as const) {
    await sc.parallelize(lines, 2).saveAsTextFile(ours(`text-${compression}`), { compression });
  }
  await sc.parallelize(notes, 2).saveAsCsvFile(ours("csv"));
  await sc.parallelize(documents, 2).saveAsJsonFile(ours("json"));
  // The first partition is empty, and the next two infer different schemas.
  const uneven = sc.union([sc.parallelize([], 1), sc.parallelize(rows, 2)]);
  for (const compression of ["snappy", "gzip", "zstd", "none"] as const) {
    await uneven.saveAsParquetFile(ours(`parquet-${compression}`), { compression, rowGroupRows: 100 });
  }
  await sc.parallelize(priced).saveAsParquetFile(ours("parquet-schema"), {
    schema: { id: "int32", price: "decimal(6,2)", wide: "decimal(30,3)", day: "date", single: "float" },
  });
  for (const [name, [records, options]] of Object.entries(SEQUENCES)) {
    await sc.parallelize(records, records.length > 1 ? 1 : 2).saveAsSequenceFile(ours(`sequence-${name}`), options);
  }
  const script = fileURLToPath(new URL("spark_side.py", import.meta.url));
  spark = JSON.parse(await runPySpark(script, [folder, ...PUBLIC.map((name) => `${SHARED}parquet/${name}`)]));
}, 600_000);

describe("Spark reads our", () => {
  test.each(["none", "gzip", "snappy"])("text, with %s", (compression) => {
    expect(spark.ours[`text-${compression}`].sort()).toEqual(lines);
  });

  test("CSV", () => expect(byId(spark.ours.csv)).toEqual(notes));

  test("JSON", () => expect(byId(spark.ours.json)).toEqual(documents));

  test.each(["snappy", "gzip", "zstd", "none"])("Parquet, with %s", (compression) => {
    const seen = spark.ours[`parquet-${compression}`];
    expect(seen.types).toBe(
      "struct<id:bigint,ratio:double,large:bigint,word:string,flag:boolean,bytes:binary,at:timestamp,list:array<array<bigint>>,map:map<string,struct<a:bigint>>>",
    );
    expect(byId(seen.rows)).toEqual(plain(rows.map((row) => ({ ...row, at: BigInt(row.at.getTime()) * 10n ** 6n }))));
  });

  test("Parquet with a given schema", () => {
    const types = "struct<id:int,price:decimal(6,2),wide:decimal(30,3),day:date,single:float>";
    expect(spark.ours["parquet-schema"]).toEqual({ types, rows: plain(priced) });
  });

  test.each(Object.keys(SEQUENCES))("SequenceFile: %s", (name) => {
    assert.deepEqual(byId(spark.ours[`sequence-${name}`]), plain(SEQUENCES[name][0]));
  });
});

describe("we read Spark's", () => {
  const theirs = (name) => `${folder}/spark/${name}`;

  test.each(["text", "text-bzip2", "text-snappy"])("%s", async (name) => {
    expect(await sc.textFile(theirs(name)).collect()).toEqual(["0", "1", "2", "3", "4", "5"]);
  });

  test("CSV", async () => {
    expect(await sc.csvFile(theirs("csv"), { escape: "\\" }).collect()).toEqual(spark.written.notes);
  });

  test("JSON", async () => expect(await sc.jsonFile(theirs("json")).collect()).toEqual(spark.written.notes));

  test.each(["none", "snappy", "gzip", "zstd", "lz4_raw", "v2", "legacy"])("Parquet: %s", async (name) => {
    const read = await sc.parquetFile(theirs(`parquet-${name}`), { ...EXACT, minPartitions: 3 }).collect();
    expect(read).toHaveLength(3000);
    assert.deepEqual(plain(read), spark.written.typed);
  });

  test("partitioned Parquet table", async () => {
    const read = await sc.parquetFile(theirs("table")).collect();
    expect(new Set(read)).toEqual(new Set(spark.written.table));
    expect(read).toContainEqual({ note: "a,b", odd: 1 });
  });

  test.each(["None", "Default", "Gzip", "Snappy", "BZip2"])("SequenceFile: %s", async (codec) => {
    const parts = await sc
      .sequenceFile(theirs(`sequence-${codec}`), 4)
      .glom()
      .collect();
    assert.deepEqual(parts.flat(), pairs.slice(0, 3000));
    if (codec !== "Default") expect(parts.filter((part) => part.length > 0).length).toBeGreaterThan(1);
  });

  test("MapWritables", async () => {
    const map = new Map<unknown, unknown>([
      ["a", 1.5],
      [2, true],
      ["b", Buffer.of(1)],
      ["c", null],
    ]);
    expect(plain(await sc.sequenceFile(theirs("maps")).collect())).toEqual(plain([[2 ** 40, map]]));
  });
});

test.skipIf(!hasShared)(`we read apache/parquet-testing as Spark does ${UNLESS_ABSENT}`, async () => {
  expect(PUBLIC.length).toBeGreaterThan(0);
  for (const path of PUBLIC.map((name) => `${SHARED}parquet/${name}`)) {
    assert.deepEqual(plain(await sc.parquetFile(path, EXACT).collect()), spark.public[path], path);
  }
});
