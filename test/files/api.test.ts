import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { CancelledError, Context, InputError, OutputError, TaskContext, TaskError } from "emberline";
import { describe, expect, it, vi } from "vitest";
import { useContext } from "../support/contexts.ts";
import { useFiles } from "./in-process.ts";

const sc = useContext();
const { file, folder } = useFiles();
const numbers = Array.from({ length: 1000 }, (_, index) => index);

describe("on workers", () => {
  it.each(["none", "gzip", "deflate", "zstd", "snappy"] as const)(
    "every format round-trips with compression %s",
    async (compression) => {
      const out = folder();
      const rows = numbers.map((id) => ({ id, text: `é "${id}",\n` }));
      await sc.parallelize(numbers, 3).saveAsTextFile(`${out}/text`, { compression });
      await sc.parallelize(rows, 3).saveAsCsvFile(`${out}/csv`, { compression });
      await sc.parallelize(rows, 3).saveAsJsonFile(`${out}/json`, { compression });
      expect(await sc.textFile(`${out}/text`, 5).map(Number).collect()).toEqual(numbers);
      expect(await sc.csvFile(`${out}/csv`, { columns: { id: "number" }, minPartitions: 7 }).collect()).toEqual(rows);
      expect(await sc.jsonFile(`${out}/json`, 5).collect()).toEqual(rows);
    },
  );

  it("reads bzip2, a code page, and whole files", async () => {
    const bzip2 = file(
      Buffer.from("QlpoOTFBWSZTWf/phksAAAHBQQAQKQBAAAAgIAAwwAhjQUgrhdyRThQkP/phksA=", "base64"),
      "a.bz2",
    );
    expect(await sc.textFile(bzip2, { encoding: "windows-1252" }).collect()).toEqual(["café", "€"]);
    const path = file("a\nb");
    expect(await sc.wholeTextFiles(path).collect()).toEqual([[path, "a\nb"]]);
    expect(await sc.binaryFiles(path).collect()).toEqual([[path, Buffer.from("a\nb")]]);
  });

  it("scans a large CSV file in parallel, and sorts it", async () => {
    const note = (id) => (id % 5000 === 0 ? `"${"0,not a row\n".repeat(30_000)}"` : "x".repeat(150));
    const ids = Array.from({ length: 30_000 }, (_, id) => id);
    const rdd = sc.csvFile(file(`id,note\n${ids.map((id) => `${id},${note(id)}\n`).join("")}`), {
      columns: { id: "number" },
      splitBytes: 400_000,
    });
    expect((await rdd.first()).id).toBe(0);
    expect(
      await rdd
        .map(({ id }) => id)
        .sortBy((id) => -id)
        .collect(),
    ).toEqual(ids.toReversed());
  });

  it("converts typed CSV columns", async () => {
    const path = file("a,b\n1,\n");
    const typed = await sc.csvFile(path, { columns: { a: "number", b: "date?" }, otherColumns: "drop" }).first();
    const kept = await sc.csvFile(path, { columns: { a: "bigint" } }).first();
    expect([typed, kept]).toEqual([
      { a: 1, b: null },
      { a: 1n, b: "" },
    ]);
  });

  it("gives the user an InputError with the place", async () => {
    const error = await sc
      .csvFile(file("a,b\n1,2\n3\n", "bad.csv"), 3)
      .count()
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(/bad.csv, line 3 /);
    await expect(sc.textFile("/no/such/*.txt").count()).rejects.toThrow(/No file matches \/no\/such\/\*.txt/);
  });

  it("warns once of all escaped formulas, and gives all parts one header", async () => {
    const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
    const out = join(folder(), "out");
    await sc
      .parallelize([{ a: "=1" }, { b: "=2" }, { b: "x", a: "@3" }], 3)
      .saveAsCsvFile(out, { compression: "gzip" });
    const warnings = stderr.mock.calls.map(([text]) => String(text)).filter((text) => text.includes("formulas"));
    stderr.mockRestore();
    expect(warnings).toEqual([expect.stringMatching(/\b3\b/)]);
    expect(String(gunzipSync(readFileSync(join(out, "part-00001.csv.gz"))))).toBe("a,b\n,'=2\n");
  });
});

describe("a save", () => {
  it("holds each record once after a task failed halfway", async () => {
    const out = join(folder(), "out");
    const flaky = (n: number) => {
      if (n === 400 && TaskContext.get().attemptNumber === 0) throw new Error("once");
      return n;
    };
    await sc.parallelize(numbers, 4).map(flaky).saveAsTextFile(out);
    expect(readdirSync(out).sort()).toEqual(["_SUCCESS", "part-00000", "part-00001", "part-00002", "part-00003"]);
    expect(await sc.textFile(out).map(Number).collect()).toEqual(numbers);
  });

  it("that fails leaves nothing new, and the old data intact", async () => {
    const failing = sc.parallelize(numbers, 4).map((n) => {
      if (n === 999) throw new Error("always");
      return n;
    });
    const fresh = join(folder(), "out");
    await expect(failing.saveAsTextFile(fresh)).rejects.toThrow(TaskError);
    expect(existsSync(fresh)).toBe(false);
    const old = folder({ "part-00000": "old\n" });
    await expect(failing.saveAsTextFile(old, { overwrite: true })).rejects.toThrow(TaskError);
    expect(readdirSync(old)).toEqual(["part-00000"]);
    expect(await sc.textFile(old).collect()).toEqual(["old"]);
  });

  it("that is cancelled leaves nothing", async () => {
    const out = folder();
    const cancel = new AbortController();
    await using own = new Context({ signal: cancel.signal, progress: false });
    const saving = own
      .parallelize([0, 600_000], 2)
      .mapAsync((ms) => new Promise((resolve) => setTimeout(resolve, ms)))
      .saveAsTextFile(out);
    await vi.waitFor(() => expect(readdirSync(out)).not.toEqual([]), 60_000);
    cancel.abort();
    await expect(saving).rejects.toThrow(CancelledError);
    expect(readdirSync(out)).toEqual([]);
  });

  it("refuses a path with data, and its own input", async () => {
    const path = folder({ a: "1\n" });
    await expect(sc.parallelize([1]).saveAsTextFile(path)).rejects.toThrow(OutputError);
    await expect(sc.textFile(path).distinct().saveAsTextFile(path, { overwrite: true })).rejects.toThrow(/own input/);
  });

  it("of no records reads back as empty", async () => {
    const out = join(folder(), "out");
    await sc.emptyRDD().saveAsCsvFile(out);
    expect(await sc.csvFile(out).collect()).toEqual([]);
  });
});

const DATA = join(import.meta.dirname, "../../../shared/data");

describe.skipIf(!existsSync(DATA))(
  `public data${existsSync(DATA) ? "" : " (skipped: ../shared/data is absent)"}`,
  () => {
    it("Moby-Dick", async () => {
      const lines = sc.textFile(`${DATA}/moby-dick.txt`, 7);
      expect(await lines.count()).toBe(22_333);
      expect(await lines.take(2)).toEqual(["", expect.stringMatching(/^The Project Gutenberg/)]);
      const counts = await lines.flatMap((line) => line.toLowerCase().match(/[a-z]+/g) ?? []).countByValue();
      expect([counts.size, counts.get("the"), counts.get("whale")]).toEqual([17_144, 14_715, 1245]);
    });

    it("taxi trips", async () => {
      const columns = { tpep_pickup_datetime: "date", total_amount: "number", trip_type: "number?" } as const;
      const trips = sc.csvFile(`${DATA}/taxi/taxis.csv`, { columns, minPartitions: 5 });
      const days = await trips.map((trip) => trip.tpep_pickup_datetime.toISOString().slice(0, 10)).countByValue();
      expect([await trips.count(), days.size, days.get("2019-03-14"), days.get("2019-03-01")]).toEqual([
        6500, 32, 264, 241,
      ]);
      expect(await sc.csvFile(`${DATA}/taxi/taxi_zones.csv`).first()).toEqual({
        LocationID: "1",
        zone: "Newark Airport",
        borough: "EWR",
      });
    });

    it("shop transactions", async () => {
      const names = ["date", "time", "customer", "product", "quantity", "amount"];
      const sales = sc.csvFile(`${DATA}/shop/ch04_data_transactions.txt`, {
        header: false,
        delimiter: "#",
        names,
        columns: { customer: "number" },
      });
      const counts = await sales.map(({ customer }) => customer).countByValue();
      expect([await sales.count(), counts.size, counts.get(53)]).toEqual([1000, 100, 19]);
    });

    it("csv-spectrum", async () => {
      const names = readdirSync(`${DATA}/csv-spectrum/csvs`);
      expect(names.length).toBeGreaterThan(10);
      for (const name of names) {
        const json = `${DATA}/csv-spectrum/json/${name.replace(".csv", ".json")}`;
        const expected = JSON.parse(readFileSync(json, "utf8"));
        expect(await sc.csvFile(`${DATA}/csv-spectrum/csvs/${name}`, { splitBytes: 5 }).collect(), name).toEqual(
          expected,
        );
        expect(await sc.jsonFile(json).collect(), name).toEqual(expected);
      }
    });
  },
);
