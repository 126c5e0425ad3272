import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { emberline, ROOT, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";

const cwd = useFolder();

async function example(name: string, ...args: string[]): Promise<string[]> {
  const { code, stdout, stderr } = await emberline(["run", join(ROOT, "examples", name), ...args], { cwd });
  expect(code, stderr).toBe(0);
  expect(stderr).not.toContain("warning");
  return stdout.trimEnd().split("\n");
}

const linesOf = (path: string) => readFileSync(join(cwd, path), "utf8").trimEnd().split(/\r?\n/);
const partsOf = (path: string) =>
  readdirSync(join(cwd, path)).flatMap((name) => (name.startsWith("part-") ? linesOf(join(path, name)) : []));

function groups<T>(items: T[], key: (item: T) => string): [string, T[]][] {
  return [...new Set(items.map(key))].map((name) => [name, items.filter((item) => key(item) === name)]);
}

beforeAll(async () => {
  await example("make-data.ts", "data", "1500");
});

test("word count, of its own text and of a file", async () => {
  expect((await example("word-count.ts")).slice(0, 2)).toEqual(["57 words, 36 distinct", "         8  the"]);
  writeFiles(cwd, { "words.txt": "\ufeffCafé, café; CAFÉ!\r\nb a 42 b\r\n\r\na नमस्ते" });
  expect((await example("word-count.ts", "words.txt")).map((line) => line.trim())).toEqual([
    "8 words, 4 distinct",
    "3  café",
    "2  a",
    "2  b",
    "1  नमस्ते",
  ]);
});

test("trips per date saves a CSV and draws its chart", async () => {
  const printed = await example("trips-per-date.ts", "data/trips.csv", "trips");
  const expected = groups(linesOf("data/trips.csv").slice(1), (line) => line.slice(0, 10))
    .map(([date, trips]) => `${date},${trips.length}`)
    .sort();
  expect(expected).toHaveLength(31);
  expect(partsOf("trips/counts")).toEqual(["date,trips", ...expected]);
  expect(printed.slice(0, -1).map((line) => line.replace(/ █+ /, ","))).toEqual(expected);

  const chart = readFileSync(join(cwd, "trips/chart.svg"), "utf8");
  const bars = [...chart.matchAll(/>([\d-]+)<\/text>\s*<rect width="(\d+)".*\s*<text.*>(\d+)</g)];
  expect(bars.map(([, date, , trips]) => `${date},${trips}`)).toEqual(expected);
  const scale = Number(bars[0][2]) / Number(bars[0][3]);
  for (const [, , width, trips] of bars) expect(Number(width) / Number(trips)).toBeCloseTo(scale, 1);
});

test("the shop analysis", async () => {
  writeFiles(cwd, {
    "products.txt": "1#Kite#5#1\n2#Drum#9#1\n3#Doll#2#1\n10#Ball#1#1\n",
    "sales.txt": [
      "2024-03-09#9:00#7#1#1#0.10",
      "2024-01-02#9:00#7#2#1#20.00",
      "2024-02-01#9:00#8#2#2#30.05",
      "2024-02-20#9:00#7#1#1#0.20",
    ].join("\n"),
  });
  expect(await example("shop.ts", "sales.txt", "products.txt")).toEqual([
    "Best sellers",
    "  Drum: 50.05",
    "  Kite: 0.30",
    "Never sold",
    "  3 Doll",
    "  10 Ball",
    "Best customers",
    "  8: 30.05 from 2024-02-01 to 2024-02-01; visits 1, largest 30.05",
    "  7: 20.30 from 2024-01-02 to 2024-03-09; visits 3, largest 20.00",
  ]);
});

test("log cleaning accounts for every line", async () => {
  const lines = linesOf("data/access.log");
  const malformed = lines.filter((line) => !line.includes("HTTP"));
  const blocked = lines.filter((line) => line.includes("HTTP") && /^192\.0\.2\.[123] /.test(line));
  const kept = lines.length - malformed.length - blocked.length;
  expect(await example("clean-logs.ts", "data/access.log", "data/blocked.txt", "clean")).toEqual([
    `${kept} kept, ${blocked.length} blocked, ${malformed.length} malformed`,
    ...malformed
      .sort()
      .slice(0, 3)
      .map((line) => `  malformed: "${line}"`),
  ]);
  const records = partsOf("clean").map((line) => JSON.parse(line));
  expect(records).toHaveLength(kept);
  expect(records.filter(({ path, status }) => !/^\/page\/\d+$/.test(path) || ![200, 304].includes(status))).toEqual([]);
});

test("PageRank agrees with a plain loop", async () => {
  const edges = [...new Set(linesOf("data/links.txt"))].map((line) => line.split(" "));
  const links = groups(edges, ([from]) => from);
  let ranks = new Map(links.map(([page]) => [page, 1]));
  for (let round = 0; round < 4; round++) {
    const next = new Map(edges.flat().map((page) => [page, 0.15]));
    for (const [page, out] of links) {
      for (const [, to] of out) next.set(to, Number(next.get(to)) + (0.85 * Number(ranks.get(page))) / out.length);
    }
    ranks = next;
  }
  const top = [...ranks].sort(([, a], [, b]) => b - a).slice(0, 10);
  expect(await example("page-rank.ts", "data/links.txt", "4")).toEqual(
    top.map(([page, rank]) => `${rank.toFixed(4)}  ${page}`),
  );
});
