import type { CsvSettings, QuoteScan, QuoteState } from "../../core/formats/csv/settings.ts";
import type { FileSplit } from "../../core/formats/format.ts";
import type { Scan } from "./contract.ts";

/** A split that starts no further in than this scans what lies before it by itself, which beats a round of tasks. */
const SELF_SCAN_BYTES = 4 * 1024 * 1024;

/**
 * A line break inside quotes ends no record, and a split cannot always see whether it starts inside quotes. So workers
 * first scan the splits up to the wanted one, in parallel, each for both cases, and the results are chained here.
 */
export function quoteScanner(
  splits: readonly FileSplit[],
  settings: CsvSettings,
): (wanted: readonly FileSplit[], scan: Scan) => Promise<void> {
  const indexes = new Map(splits.map((split, index) => [split, index]));
  const scans = new Map<FileSplit, QuoteScan>();

  const prepare = async (wanted: readonly FileSplit[], scan: Scan): Promise<void> => {
    const needed = new Set<FileSplit>();
    for (const split of wanted.filter(({ start }) => start > SELF_SCAN_BYTES)) {
      for (let index = indexes.get(split) as number; ; index--) {
        const earlier = splits[index] as FileSplit;
        if (scans.has(earlier) || needed.has(earlier)) break;
        needed.add(earlier);
        if (earlier.start === 0) break;
      }
    }
    if (needed.size === 0) return;
    const ordered = splits.filter((split) => needed.has(split));
    const partitions = ordered.map((split) => ({ splits: [split], bytes: split.end - split.start, divisible: false }));
    const results = await scan({ format: "csvQuotes", options: settings }, partitions);
    for (const [position, split] of ordered.entries()) {
      const result = results[position]?.[0] as QuoteScan;
      const previous = split.start > 0 ? splits[(indexes.get(split) as number) - 1] : undefined;
      const quoted = previous !== undefined && endsQuoted(previous);
      split.detail = { cut: split.start, quoted, quoteFree: result.quoteFree } satisfies QuoteState;
      scans.set(split, result);
    }
  };

  const endsQuoted = (split: FileSplit): boolean => {
    const { ifInside, ifOutside } = scans.get(split) as QuoteScan;
    return (split.detail as QuoteState).quoted ? ifInside : ifOutside;
  };

  // One at a time, so that jobs share their scans. A job that fails or is cancelled leaves its part to the next.
  let last: Promise<void> = Promise.resolve();
  return async (wanted, scan) => {
    if (wanted.every((split) => split.start <= SELF_SCAN_BYTES || scans.has(split))) return;
    const turn = last.then(() => prepare(wanted, scan));
    last = turn.catch(() => {});
    await turn;
  };
}
