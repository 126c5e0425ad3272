import { InputError } from "../../errors.ts";
import type { Batches, FormatEnvironment } from "../format.ts";
import type { InputFile } from "../input-file.ts";
import { positionIn, type Range, type TextBlock } from "../text/text-file.ts";
import { codesOf, compileRows } from "./compile.ts";
import { CsvFile } from "./csv-file.ts";
import { Problem } from "./problem.ts";
import type { CsvSettings, QuoteScan, QuoteState } from "./settings.ts";
import { type CsvRecord, endOfOpenRecord, readRecord } from "./syntax.ts";
import { convertRecord, describeTable } from "./table.ts";

const MALFORMED = new Problem(
  'text follows a closing quote. If quotes inside cells are written \\", pass { escape: "\\\\" }; if quotes are ordinary text, { quote: false }.',
);
const UNCLOSED_HINT = "If quotes are ordinary text in this file, pass { quote: false }. ";

/** The planner's first pass: one `QuoteScan` for each split. */
export async function* scanQuotes(input: InputFile, settings: CsvSettings): Batches<QuoteScan> {
  const file = await CsvFile.open(input, settings);
  yield [await file.scan(file.range(input.split))];
}

export async function* readCsv(input: InputFile, settings: CsvSettings, environment: FormatEnvironment): Batches {
  const file = await CsvFile.open(input, settings);
  const { top, text } = file;
  const range = file.range(input.split);
  if (range.start >= range.end || (range.start > 0 && !text.splittable)) return;
  if (range.start === 0 && top.titleRows > 0) {
    environment.notice(
      "CSV rows above the header were skipped as a title (skipLines says how many to skip)",
      top.titleRows,
    );
  }
  const parse = blockParser(file, range, settings, environment);
  let inForeignRecord = await file.startsQuoted(input.split.start, input.split.detail as QuoteState | undefined);
  let open: OpenRecord | undefined;
  for await (let block of file.blocks(range)) {
    if (inForeignRecord) {
      const end = endOfOpenRecord(block.text, top.dialect);
      if (end < 0) continue;
      inForeignRecord = false;
      block = blockFrom(block, end);
    } else if (open) {
      if ((await open.add(block.text)) < 0) continue;
      block = open.joined();
    }
    const { rows, stop } = await parse(block);
    open = stop < block.text.length ? new OpenRecord(blockFrom(block, stop), file, range) : undefined;
    if (rows.length > 0) yield rows;
  }
  if (!open) return;
  // The last record goes on past the range; the next split skips that part.
  for await (const block of file.blocks({ start: range.end, end: text.size })) {
    const end = await open.add(block.text);
    if (end < 0) continue;
    yield (await parse(open.joined(block.text.length - end))).rows;
    return;
  }
  throw new InputError(`${await text.place(range, open.position)}: a quote is never closed. ${UNCLOSED_HINT}`.trim());
}

/** Returns what parses a block, up to its end or to a record that is still inside quotes there. */
function blockParser(
  { top, text: file }: CsvFile,
  range: Range,
  settings: CsvSettings,
  environment: FormatEnvironment,
): (block: TextBlock) => Promise<{ rows: unknown[]; stop: number }> {
  const table = describeTable(file.name, top, settings);
  const maker = table && compileRows(table, top.dialect, { ...settings, trim: top.trim });
  const toRow = (record: CsvRecord): unknown => {
    if (record.malformed) return MALFORMED;
    if (!maker) return record.cells;
    const values = convertRecord(record, table);
    return values instanceof Problem ? values : maker.build(values);
  };
  return async (block) => {
    const { text } = block;
    // Only a file's last line can lack its line break.
    const codes = maker && (text.endsWith("\n") || text.endsWith("\r")) ? codesOf(text) : undefined;
    const rows: unknown[] = [];
    let skipped = 0;
    let at = 0;
    for (;;) {
      if (maker && codes) at = maker.readOrdinary(text, codes, at, rows);
      const record = at < text.length ? readRecord(text, at, top.dialect, top.trim) : undefined;
      if (!record) break;
      const row = record.blank ? undefined : toRow(record);
      if (row instanceof Problem) {
        if (settings.badRows === "fail") {
          const place = await file.place(range, positionIn(block, at));
          throw new InputError(`${place}: ${row.text} To leave out such rows, pass { badRows: "skip" }.`);
        }
        // A stray quote can join many lines into one record, and each of them is a row lost.
        skipped += record.malformed
          ? text
              .slice(at, record.next)
              .trim()
              .split(/[\r\n]+/).length
          : 1;
      } else if (row) rows.push(row);
      at = record.next;
    }
    if (skipped > 0) environment.notice("Bad CSV rows were skipped", skipped);
    return { rows, stop: at };
  };
}

function blockFrom(block: TextBlock, index: number): TextBlock {
  return { text: block.text.slice(index), position: positionIn(block, index) };
}

/** A record whose quoted cell goes on past the end of a block. */
class OpenRecord {
  readonly position: number;
  readonly #parts: string[];
  readonly #file: CsvFile;
  readonly #range: Range;
  #bytes: number;

  constructor(start: TextBlock, file: CsvFile, range: Range) {
    this.position = start.position;
    this.#parts = [start.text];
    this.#bytes = Buffer.byteLength(start.text);
    this.#file = file;
    this.#range = range;
  }

  /** Takes the next block, and returns where in it the record ends, or -1. */
  async add(text: string): Promise<number> {
    const end = endOfOpenRecord(text, this.#file.top.dialect);
    this.#parts.push(text);
    this.#bytes += Buffer.byteLength(end < 0 ? text : text.slice(0, end).trimEnd());
    if (this.#bytes <= this.#file.text.settings.maxRecordBytes) return end;
    throw await this.#file.text.tooLong(this.#range, this.position, `A quote may not be closed. ${UNCLOSED_HINT}`);
  }

  /** All that was taken, but for the last `excess` characters. */
  joined(excess = 0): TextBlock {
    const text = this.#parts.join("");
    return { text: text.slice(0, text.length - excess), position: this.position };
  }
}
