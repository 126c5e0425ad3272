import { dateParser } from "./dates.ts";
import { Problem } from "./problem.ts";
import type { CellSettings, CellType, CsvColumnType } from "./settings.ts";

/** Gives a cell's value, or a `Problem`. */
export type Convert = (cell: string) => unknown;

const BOOLEANS = new Map([
  ...["true", "t", "yes", "y", "1"].map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "0"].map((word) => [word, false] as const),
]);
const GROUP_MARKS = { ",": ",", ".": "\\.", " ": "[ \\u00a0\\u202f\\u2009]", "'": "['\\u2019]" };
const NUMBER_HINT = 'If it has a decimal comma or thousands marks, say which, as in { decimal: ",", thousands: "." }.';

/** Where cells are separated by semicolons, `1.234` is as likely to mean 1234. */
export function isPointInDoubt({ decimal, thousands }: CellSettings, delimiter: string): boolean {
  return delimiter === ";" && decimal === undefined && thousands === undefined;
}

export function decimalMark({ decimal, thousands }: CellSettings): string {
  return decimal ?? (thousands === "." ? "," : ".");
}

export function converter(type: CsvColumnType, settings: CellSettings, delimiter: string): Convert {
  if (type === "string") return (cell) => cell;
  const nulls = new Set(["", ...(settings.nullValues ?? [])]);
  if (type === "string?") return (cell) => (nulls.has(cell) ? null : cell);
  const optional = type.endsWith("?");
  const parse = parser(type.replace("?", "") as Exclude<CellType, "string">, settings, delimiter);
  const missing = optional ? null : new Problem(`has no value. To read that as null, make its type "${type}?".`);
  const hasNullValues = nulls.size > 1;
  return (cell) => {
    const text = cell.trim();
    return text === "" || (hasNullValues && nulls.has(text)) ? missing : parse(text);
  };
}

function parser(type: Exclude<CellType, "string">, settings: CellSettings, delimiter: string): Convert {
  if (type === "date") return dateParser(settings);
  if (type === "boolean") {
    return (text) => BOOLEANS.get(text.toLowerCase()) ?? new Problem("is not true, false, yes, no, 1 or 0.");
  }
  // Groups of two are for Indian numbers, such as 12,34,567.
  const mark = settings.thousands && GROUP_MARKS[settings.thousands];
  const whole = mark ? `[1-9]\\d{0,2}(?:${mark}\\d{2,3})*${mark}\\d{3}|\\d*` : "\\d*";
  const pattern = new RegExp(`^([-+\\u2212]?)(${whole})(?:[${decimalMark(settings)}](\\d*))?([eE][-+]?\\d+)?$`);
  const inDoubt = isPointInDoubt(settings, delimiter);
  return (text) => {
    const [, sign, grouped = "", fraction, exponent = ""] = pattern.exec(text) ?? [];
    if (grouped === "" && !fraction) {
      if (type === "number" && /^(nan|[-+]?inf(inity)?)$/i.test(text)) {
        return Number(text.replace(/inf.*/i, "Infinity"));
      }
      const hint = /\d/.test(text)
        ? NUMBER_HINT
        : `If it stands for no value, list it in nullValues and make the type "${type}?".`;
      return new Problem(`is not a number. ${hint}`);
    }
    const integer = (sign === "" || sign === "+" ? "" : "-") + (mark ? grouped.replace(/\D/g, "") : grouped);
    const isInteger = fraction === undefined && exponent === "";
    if (type === "bigint") return isInteger ? BigInt(integer) : new Problem(`is not a whole number. ${NUMBER_HINT}`);
    if (inDoubt && fraction?.length === 3 && exponent === "" && /^[1-9]\d{0,2}$/.test(grouped)) {
      return new Problem('may have a decimal point or a thousands mark. Pass { decimal: "." } or { thousands: "." }.');
    }
    const value = Number(`${integer}.${fraction ?? ""}${exponent}`);
    if (Number.isFinite(value) && (!isInteger || Number.isSafeInteger(value))) return value;
    return new Problem('is too large for a number to hold exactly. Make its type "bigint" or "string".');
  };
}
