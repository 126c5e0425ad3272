import { InputError } from "../../errors.ts";
import type { TextFile } from "../text/text-file.ts";
import type { CsvSettings } from "./settings.ts";
import { type CsvRecord, DELIMITERS, type Dialect, readRecord } from "./syntax.ts";

/** Enough lines are sampled once both of these are reached. */
const SAMPLE_LINES = 30;
const SAMPLE_LENGTH = 8 * 1024;
const MAX_SAMPLE_LENGTH = 1024 * 1024;
const MAX_SAMPLE_RECORDS = 100;
const MAX_TITLE_ROWS = 20;

/** What the top of a file shows. Every split of the file finds the same. */
export interface Top {
  dialect: Dialect;
  /** The header's cells; absent with `header: false`, and in a file with no rows. */
  header?: string[];
  /** The text before the first row of data. */
  preamble: string;
  /** How many rows above the header were taken for a title. */
  titleRows: number;
  /** Whether white space around unquoted cells is removed. */
  trim: boolean;
}

interface Row extends CsvRecord {
  start: number;
  afterBlank: boolean;
}

/** The sample as one delimiter would read it. */
interface Reading {
  dialect: Dialect;
  rows: Row[];
  headerIndex: number;
  /** The share of the later rows that are as wide as the header. */
  agreement: number;
  /** How sure it is: 3 if the header has the wanted columns, 2 if the rows fit it, 1 if most do, else 0. */
  rank: number;
}

export async function readTop(file: TextFile, settings: CsvSettings): Promise<Top> {
  const { text, start } = await readSample(file, settings.skipLines ?? 0);
  const declaration = /^"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n?|\n|$)/i.exec(text.slice(start, start + 1024));
  const from = start + (declaration?.[0].length ?? 0);
  const stated = settings.delimiter ?? declaration?.[1];
  const usual = settings.cells.decimal === "," ? ";" : /\.tsv(\.\w+)?$/i.test(file.name) ? "\t" : ",";
  const candidates = stated
    ? [stated]
    : [usual, ...DELIMITERS.filter((other) => other !== usual && text.includes(other))];
  const readings = candidates.map((delimiter) => tryDelimiter(text, from, delimiter, settings));
  const { dialect, rows, headerIndex } = choose(readings, file.name);
  const header = settings.header ? rows[headerIndex] : undefined;
  if (header?.malformed || (settings.header && !header && readRecord(text, from, dialect) === undefined)) {
    throw new InputError(
      `${file.name}: a quote in the header is not closed, or text follows it. ` +
        "Pass the delimiter, skipLines for lines above the header, or { quote: false }.",
    );
  }
  const preamble = text.slice(0, header?.next ?? from);
  const trim = settings.trim ?? (header !== undefined && hasSpacedDelimiters(text, rows.slice(headerIndex), dialect));
  return { dialect, header: header?.cells, preamble, titleRows: headerIndex, trim };
}

/** Whether the header and all sampled rows are typed as `a, b, c`. */
function hasSpacedDelimiters(text: string, rows: readonly Row[], { delimiter, quote }: Dialect): boolean {
  const count = ({ start, next }: Row, after: string | false): number =>
    after === false ? 0 : text.slice(start, next).split(delimiter + after).length - 1;
  const isSpaced = (row: Row): boolean =>
    !row.cells[0]?.startsWith(" ") && 1 + count(row, " ") + count(row, quote) >= filledWidth(row.cells);
  const names = rows[0]?.cells ?? [];
  return (
    names.some((name) => name.startsWith(" ")) && !names.some((name) => name.endsWith(" ")) && rows.every(isSpaced)
  );
}

/** The first lines, cut at a place that does not depend on how the bytes arrive. `start` is past the skipped ones. */
async function readSample(file: TextFile, skipLines: number): Promise<{ text: string; start: number }> {
  let text = "";
  let start = 0;
  let skipped = 0;
  let lines = 0;
  for await (const block of file.blocks({ start: 0, end: file.size })) {
    for (const { 0: line, index } of block.text.matchAll(/[^\r\n]*(?:\r\n?|\n)|[^\r\n]+/g)) {
      // A huge row would only cost memory here.
      if (lines > 0 && line.length > MAX_SAMPLE_LENGTH) return { text: text + block.text.slice(0, index), start };
      const end = text.length + index + line.length;
      if (skipped++ < skipLines) start = end;
      else if (/[^\s,;|]/.test(line)) lines++;
      const length = end - start;
      if (length < (lines < SAMPLE_LINES ? MAX_SAMPLE_LENGTH : SAMPLE_LENGTH)) continue;
      if (lines > 0) return { text: (text + block.text).slice(0, end), start };
      throw new InputError(
        `${file.name} starts with over ${skipped - 1} empty rows. To look below them, pass skipLines.`,
      );
    }
    text += block.text;
  }
  return { text, start };
}

function tryDelimiter(text: string, from: number, delimiter: string, settings: CsvSettings): Reading {
  const dialect = { delimiter, quote: settings.quote, escape: settings.escape };
  const rows: Row[] = [];
  for (let at = from, afterBlank = false; at < text.length && rows.length < MAX_SAMPLE_RECORDS; ) {
    const record = readRecord(text, at, dialect);
    if (!record) break;
    if (!record.blank) rows.push({ ...record, start: at, afterBlank });
    afterBlank = record.blank;
    at = record.next;
  }
  const mayHaveTitle = settings.header && settings.skipLines === undefined;
  const wanted = settings.header && !settings.names ? settings.columns.map(([name]) => name) : [];
  const named = rows
    .slice(0, mayHaveTitle ? MAX_TITLE_ROWS : 1)
    .findIndex(
      (row) =>
        wanted.length > 0 && wanted.every((name) => row.cells.some((cell) => looseName(cell) === looseName(name))),
    );
  if (named >= 0) return { ...judge(dialect, rows, named), rank: 3 };
  const titled = mayHaveTitle ? judge(dialect, rows, indexBelowTitle(rows)) : undefined;
  return titled && titled.rank > 0 ? titled : judge(dialect, rows, 0);
}

function judge(dialect: Dialect, rows: Row[], headerIndex: number): Reading {
  const header = rows[headerIndex];
  const later = rows.slice(headerIndex + 1);
  const fits = (row: Row): boolean =>
    header !== undefined &&
    !row.malformed &&
    row.cells.length >= filledWidth(header.cells) &&
    filledWidth(row.cells) <= header.cells.length;
  const agreement = later.length > 0 ? later.filter(fits).length / later.length : headerIndex === 0 ? 1 : 0;
  const isTable = header !== undefined && header.cells.length > 1 && !header.malformed && agreement > 0.5;
  return { dialect, rows, headerIndex, agreement, rank: !isTable ? 0 : later.slice(0, 1).every(fits) ? 2 : 1 };
}

/** The index of the header, if what is above it can only be a title; else 0. */
function indexBelowTitle(rows: readonly Row[]): number {
  const isNumber = (cell: string): boolean => /^\s*[-+]?\d[\d.,:/ -]*$/.test(cell);
  const top = rows.slice(0, MAX_TITLE_ROWS);
  // Rows of any shape are a title if they are all narrower than a row of names that is set apart from them.
  const apart = top.findIndex(
    (row, index) =>
      index > 0 &&
      (row.afterBlank || top.slice(0, index).every((above) => above.cells[0]?.startsWith("#"))) &&
      !row.cells.some(isNumber) &&
      top
        .slice(0, index)
        .every((above) => filledWidth(above.cells) < filledWidth(row.cells) && above.cells[0] !== "") &&
      (index === 1 ||
        top.slice(0, index).every((above) => filledWidth(above.cells) <= 2 || above.cells[0]?.startsWith("#"))),
  );
  if (apart > 0) return apart;
  const index = top.findIndex((row) => filledWidth(row.cells) > 1);
  const cells = top[index]?.cells ?? [];
  const isData = cells.length > 2 ? cells.every(isNumber) : cells.some(isNumber);
  return index < 0 || isData ? 0 : index;
}

function filledWidth(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

function choose(readings: Reading[], name: string): Reading {
  const width = ({ rows: [first] }: Reading): number => (first && !first.malformed ? first.cells.length : 0);
  // The wrong delimiter leaves the quotes of quoted names inside its cells.
  const strayQuotes = ({ rows, headerIndex, dialect: { quote } }: Reading): number =>
    Number(quote !== false && rows[headerIndex]?.cells.some((cell) => cell.includes(quote)) === true);
  const compare = (a: Reading, b: Reading): number =>
    b.rank - a.rank ||
    a.headerIndex - b.headerIndex ||
    (a.rank === 0 ? 0 : strayQuotes(a) - strayQuotes(b)) ||
    (a.rank === 0 ? width(b) - width(a) : b.agreement - a.agreement);
  const [best, ...others] = readings.sort(compare) as [Reading, ...Reading[]];
  const tied = [best, ...others.filter((other) => compare(best, other) === 0)];
  if (best.rank === 0 || width(best) === 1) return best;
  // Values seldom hold tabs, and often hold bars.
  const [tab, comma, semicolon] = ["\t", ",", ";"].map((mark) =>
    tied.find(({ dialect }) => dialect.delimiter === mark),
  );
  if (tab || !comma || !semicolon) return tab ?? comma ?? semicolon ?? best;
  throw new InputError(
    `${name}, first rows: both commas and semicolons would split them evenly. Pass { delimiter: ";" } or { delimiter: "," }.`,
  );
}

/** A column's name without what spreadsheets and people vary: padding, letter case and Unicode composition. */
export function looseName(name: string): string {
  return name.trim().normalize().toLowerCase();
}
