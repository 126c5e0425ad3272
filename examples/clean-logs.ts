/**
 * Turns web server logs in the Common Log Format into JSON Lines, and accounts for every line that it drops:
 * `emberline run examples/clean-logs.ts LOGS BLOCKED_ADDRESSES OUTPUT_FOLDER`.
 */
import { Context } from "emberline";

const LOG_LINE = /^(\S+) \S+ \S+ \[([^\]]+)\] "(\S+) (\S+)[^"]*" (\d{3}) (\d+|-)/;

const [logs, blockList, output] = process.argv.slice(2);
if (!logs || !blockList || !output) {
  throw new Error("Usage: emberline run clean-logs.ts LOGS BLOCKED_ADDRESSES OUTPUT_FOLDER");
}
await using sc = new Context({ appName: "clean logs" });

// Each worker fetches a broadcast once, however many tasks it runs.
const blocked = sc.broadcast(new Set(await sc.textFile(blockList).collect()));

// Tasks add to accumulators and the driver reads them. A retried task counts once.
const kept = sc.longAccumulator("kept");
const fromBlocked = sc.longAccumulator("blocked");
const malformed = sc.longAccumulator("malformed");
const examples = sc.accumulator<string[]>([], (a, b) => [...a, ...b].sort().slice(0, 3), "malformed examples");

await sc
  .textFile(logs)
  .flatMap((line) => {
    const match = LOG_LINE.exec(line);
    if (!match) {
      malformed.add(1);
      examples.add([line]);
      return [];
    }
    const [, address, time, method, url, status, bytes] = match;
    if (blocked.value.has(address)) {
      fromBlocked.add(1);
      return [];
    }
    kept.add(1);
    // The query string goes, as it may hold personal data.
    return [{ time, method, path: url.split("?")[0], status: Number(status), bytes: Number(bytes) || 0 }];
  })
  .saveAsJsonFile(output);

console.log(`${kept.value} kept, ${fromBlocked.value} blocked, ${malformed.value} malformed`);
for (const line of examples.value) console.log(`  malformed: ${JSON.stringify(line)}`);
