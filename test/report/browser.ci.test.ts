import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Reporter } from "../../driver/report/index.ts";
import { launchBrowser } from "../support/browser.ts";
import { emberline, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";
import { scriptLargeJob } from "./scripted-job.ts";

const folder = useFolder();
let browser: Browser;

beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

/** Fails unless the page loads nothing else, raises no complaint and fits the window. */
async function open(path: string, width = 1280): Promise<Page> {
  const page = await browser.newPage({ viewport: { width, height: 800 } });
  const seen: string[] = [];
  page.on("request", (request) => seen.push(request.url())).on("console", (message) => seen.push(message.text()));
  await page.goto(pathToFileURL(path).href);
  expect(seen).toEqual([pathToFileURL(path).href]);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(width);
  return page;
}

async function reportOf(script: string, exitCode: number): Promise<string> {
  const cwd = writeFiles(mkdtempSync(join(folder, "report-")), { "job.ts": script });
  expect(await emberline(["run", "job.ts", "--report", "report.html"], { cwd })).toMatchObject({ code: exitCode });
  return join(cwd, "report.html");
}

async function column(page: Page, table: string, title: string): Promise<string[]> {
  const found = page.getByRole("table", { name: table }).last();
  const index = (await found.locator("th").allTextContents()).indexOf(title);
  return found.locator(`td:nth-child(${index + 1})`).allTextContents();
}

test("a real job shows its stages, source lines, retry, skew, cache hits and accumulators", async () => {
  const path = await reportOf(
    `import { Context, TaskContext } from "emberline";
    await using sc = new Context({ appName: "orders" });
    const seen = sc.longAccumulator("rows seen");
    const pairs = sc.range(0, 100_000, 1, 4).map((n) => [n % 10 === 0 ? n / 10 : 3, "x".repeat(100) + n]).cache();
    await pairs.count();
    await pairs
      .filter(() => (seen.add(1), true))
      .partitionBy({ numPartitions: 4, getPartition: (key) => key % 4 })
      .foreachPartition((rows) => { if (TaskContext.get().partitionId === 1 && TaskContext.get().attemptNumber === 0) throw new Error("flaky"); for (const _ of rows); });`,
    0,
  );
  const page = await open(path);
  expect(await page.title()).toBe("orders · Emberline report");
  const job = page.locator(".job").last();
  expect(await job.locator(".card code").allTextContents()).toContain(".filter(() => (seen.add(1), true))");
  expect(await job.locator(".edge").count()).toBe((await job.locator(".card").count()) - 1);
  expect(await job.locator(".plot .failed title").textContent()).toMatch(/attempt 1: failed/);
  expect(await job.locator(".plot .retry title").first().textContent()).toMatch(/attempt 2: accepted/);
  expect(await job.locator(".hint").innerText()).toMatch(/Skew in stage \d+\. Partition 3 read 92,500 records/);
  expect(await job.locator(".error").innerText()).toContain("flaky");
  expect(await column(page, "Work by stage", "Records in")).toEqual(["100,000", "100,000"]);
  expect((await column(page, "Work by stage", "Cache hits"))[0]).toMatch(/^4 /);
  expect(await column(page, "Accumulators", "Name")).toEqual(["rows seen"]);
  await open(path, 390);
});

test("HTML in names, keys, source lines and errors stays text", async () => {
  const markup = `"'></title></style></pre><b id=injected>&amp;</b><script>document.title='ran'</script><!--`;
  const path = await reportOf(
    `import { Context } from "emberline";
    const text = ${JSON.stringify(markup)};
    const sc = new Context({ appName: text, concurrency: 1, maxAttempts: 1 });
    const keys = sc.collectionAccumulator(text);
    const rdd = sc.parallelize([[text, 1]]).reduceByKey((a, b) => a + b).setName(text); // "><b id=injected>
    await rdd.foreach(([key]) => keys.add(key.slice(0, 50)));
    await rdd.map(([key]) => { throw Object.assign(new Error(key), { name: key }); }).count();`,
    1,
  );
  const page = await open(path);
  expect(await page.locator("#injected, script").count()).toBe(0);
  expect(await page.title()).toBe(`${markup} · Emberline report`);
  expect(await page.locator("h1").innerText()).toBe(markup);
  expect(await page.locator(".error pre").first().innerText()).toContain(markup);
  expect(await page.locator(".card li span").allTextContents()).toContain(markup);
  expect(await page.locator(".card code").first().getAttribute("title")).toContain('// "><b id=injected>');
  expect(await column(page, "Accumulators", "Name")).toEqual([markup]);
  expect((await column(page, "Accumulators", "Value after this job"))[0]).toContain("<b id=injected>");
});

test("10,000 tasks make a light page, in which the odd ones can be found", async () => {
  const reporter = new Reporter({ appName: "large", progress: false, remote: true });
  scriptLargeJob(reporter);
  await reporter.saveReport(join(folder, "large.html"));
  const page = await open(join(folder, "large.html"));

  expect(await page.locator("*").count()).toBeLessThan(4_000);
  const shapes = await page.locator(".plot path").evaluateAll((paths) => paths.map((path) => path.getAttribute("d")));
  expect(shapes.join("").match(/M/g)).toHaveLength(10_011);
  expect(await page.locator(".plot .failed title").count()).toBe(10);
  expect(await page.locator(".plot .backup title").textContent()).toContain("partition 4321, backup: superseded");
  expect(await page.locator(".hint b").allTextContents()).toEqual(["Skew in stage 1.", "Spill in stage 1."]);
  expect(await column(page, "Work by stage", "Spill")).toEqual(["–", "400 MB"]);
  expect(await column(page, "Cost by stage", "Dollars")).toEqual(["$0.15", "$0.15", "$0.30"]);

  const width = async () => (await page.locator(".plot").boundingBox())?.width ?? 0;
  const before = await width();
  await page.getByLabel("16×").check();
  expect(await width()).toBeCloseTo(16 * before, 0);
});
