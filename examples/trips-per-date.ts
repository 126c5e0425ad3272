/**
 * Counts taxi trips by pickup date, saves the counts as CSV and draws them:
 * `emberline run examples/trips-per-date.ts TRIPS.csv OUTPUT_FOLDER`. It reads New York's yellow cab records.
 */
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Context } from "emberline";
import { barChart } from "./bar-chart.ts";

const [input, output] = process.argv.slice(2);
if (!input || !output) throw new Error("Usage: emberline run trips-per-date.ts TRIPS.csv OUTPUT_FOLDER");
await using sc = new Context({ appName: "trips per date" });

const perDate = sc
  .csvFile(input)
  .map((trip) => [trip.tpep_pickup_datetime.slice(0, 10), 1])
  .reduceByKey((a, b) => a + b)
  .sortByKey(true, 1);

await perDate.map(([date, trips]) => ({ date, trips })).saveAsCsvFile(join(output, "counts"), { overwrite: true });

// One row for each date is little enough to bring to the driver.
const rows = await perDate.collect();
await writeFile(join(output, "chart.svg"), barChart("Trips per pickup date", rows));

const most = Math.max(...rows.map(([, trips]) => trips));
for (const [date, trips] of rows) console.log(`${date} ${"█".repeat(Math.ceil((40 * trips) / most))} ${trips}`);
console.log(`Saved ${join(output, "counts")} and ${join(output, "chart.svg")}`);
