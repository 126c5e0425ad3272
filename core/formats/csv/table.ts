import { InputError } from "../../errors.ts";
import { preview } from "../../preview.ts";
import { type Convert, converter } from "./cells.ts";
import { looseName, type Top } from "./detect.ts";
import { Problem } from "./problem.ts";
import type { CsvColumnType, CsvSettings } from "./settings.ts";
import type { CsvRecord } from "./syntax.ts";

const MAX_COLUMNS = 20_000;

/** A cell that becomes a field of the row. */
export interface Column {
  name: string;
  index: number;
  type: CsvColumnType;
  convert: Convert;
}

/** The shape of one file's rows. */
export interface Table {
  /** How many cells a row has, not counting empty ones at its end. */
  width: number;
  columns: Column[];
}

/** `undefined` where nothing names the columns, so that rows are arrays. */
export function describeTable(fileName: string, top: Top, settings: CsvSettings): Table | undefined {
  const names = columnNames(top, settings);
  if (!names) return undefined;
  if (names.length > MAX_COLUMNS) {
    throw new InputError(
      `${fileName}: the header has over ${MAX_COLUMNS} cells. Pass { header: false } to read rows as arrays.`,
    );
  }
  const types = new Map(settings.columns);
  const missing = [...types.keys()].find((name) => !names.includes(name));
  if (missing !== undefined) {
    throw new InputError(
      `${fileName}: the header has no column ${preview(missing)}, only ${JSON.stringify(names).slice(0, 500)}. ` +
        "Correct columns; or, if that is not the header, pass delimiter, skipLines or { header: false }.",
    );
  }
  const seen = new Set<string>();
  const columns = names.flatMap((name, index) => {
    const type = types.get(name) ?? (settings.otherColumns === "keep" ? "string" : undefined);
    if (type === undefined) return [];
    if (seen.has(name)) {
      throw new InputError(
        `${fileName}: the header has two columns named ${preview(name)}. Name all columns with the option names, or pass { header: false }.`,
      );
    }
    seen.add(name);
    return [{ name, index, type, convert: converter(type, settings.cells, top.dialect.delimiter) }];
  });
  return { width: names.length, columns };
}

function columnNames({ header }: Top, settings: CsvSettings): readonly string[] | undefined {
  if (settings.names) return settings.names;
  if (!header) return settings.columns.length > 0 ? settings.columns.map(([name]) => name) : undefined;
  const names = header.map((cell) => cell.trim());
  for (const [wanted] of settings.columns.filter(([name]) => !names.includes(name))) {
    const [index, other] = [...names.keys()].filter((at) => looseName(names[at] as string) === looseName(wanted));
    if (index !== undefined && other === undefined) names[index] = wanted;
  }
  const width = Math.max(1, names.findLastIndex((name) => name !== "") + 1);
  return names.slice(0, width).map((name, index) => name || `_c${index}`);
}

/** The values of a record's columns, in order. */
export function convertRecord({ cells }: CsvRecord, { width, columns }: Table): unknown[] | Problem {
  if (cells.length < width || cells.some((cell, index) => index >= width && cell.trim() !== "")) {
    return new Problem(
      `the row has ${cells.length} cell${cells.length === 1 ? "" : "s"}, but there ${width === 1 ? "is 1 column" : `are ${width} columns`}: ` +
        `${preview(cells)}. If the delimiter or the header was mistaken, pass delimiter or skipLines.`,
    );
  }
  const values: unknown[] = [];
  for (const { name, index, convert } of columns) {
    const value = convert(cells[index] as string);
    if (value instanceof Problem)
      return new Problem(`${preview(cells[index])} in column ${preview(name)} ${value.text}`);
    values.push(value);
  }
  return values;
}
