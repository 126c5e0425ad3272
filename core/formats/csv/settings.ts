import type { TextSettings } from "../text/layout.ts";

export const CELL_TYPES = ["string", "number", "bigint", "boolean", "date"] as const;
export type CellType = (typeof CELL_TYPES)[number];

/** With `?`, an empty cell is `null`. Without it, an empty cell is a bad row, unless the type is `string`. */
export type CsvColumnType = CellType | `${CellType}?`;

/** How typed cells are spelled. */
export interface CellSettings {
  /** The decimal mark; `.` by default. */
  decimal?: "." | ",";
  /** The mark between groups of digits. A space also stands for the no-break spaces. */
  thousands?: "," | "." | " " | "'";
  /** The order of day, month and year in dates that do not start with a four-digit year. */
  dateOrder?: "dmy" | "mdy" | "ymd";
  /** The first of the hundred years that a two-digit year can mean, such as 1950. */
  twoDigitYearsFrom?: number;
  /** Cells that are `null` in a column whose type ends in `?`, besides the empty one. */
  nullValues?: readonly string[];
}

/** Plain data. */
export interface CsvSettings {
  text: TextSettings;
  cells: CellSettings;
  header: boolean;
  delimiter?: string;
  quote: string | false;
  escape?: string;
  skipLines?: number;
  names?: readonly string[];
  columns: readonly (readonly [name: string, type: CsvColumnType])[];
  otherColumns: "keep" | "drop";
  trim?: boolean;
  badRows: "fail" | "skip";
}

/** Whether a range ends inside quotes, for each way that it may begin. */
export interface QuoteScan {
  ifOutside: boolean;
  ifInside: boolean;
  /** The range is known to hold no quote. */
  quoteFree: boolean;
}

/** A split's `detail`, once the splits before it have been scanned. */
export interface QuoteState {
  /** The split's own start; a share of it starts later. */
  cut: number;
  /** Whether the first line at or after `cut` begins inside quotes. */
  quoted: boolean;
  quoteFree: boolean;
}
