import { CR, LF } from "../text/terminator.ts";

export const SPACE = 0x20;
/** The delimiters that are detected. */
export const DELIMITERS = [",", ";", "\t", "|"];

/** Each is one character. A quote opens a quoted cell only at the cell's start, spaces aside. */
export interface Dialect {
  delimiter: string;
  quote: string | false;
  /** Inside quotes, makes the next quote or escape an ordinary character. A doubled quote always is one. */
  escape?: string;
}

export interface CsvRecord {
  cells: string[];
  /** Where the next record starts. */
  next: number;
  /** It has nothing but delimiters and spaces. */
  blank: boolean;
  /** Text follows a closing quote. */
  malformed: boolean;
}

/** The record that starts at `start`; `undefined` if the text ends inside quotes. */
export function readRecord(text: string, start: number, dialect: Dialect, trim = false): CsvRecord | undefined {
  const delimiter = dialect.delimiter.charCodeAt(0);
  const quote = dialect.quote === false ? -1 : dialect.quote.charCodeAt(0);
  const record: CsvRecord = { cells: [], next: 0, blank: true, malformed: false };
  const skipSpaces = (from: number): number => {
    let at = from;
    while (delimiter !== SPACE && text.charCodeAt(at) === SPACE) at++;
    return at;
  };
  for (let at = start; ; ) {
    const first = skipSpaces(at);
    const quoted = text.charCodeAt(first) === quote;
    const close = quoted ? closingQuote(text, first + 1, dialect) : first - 1;
    if (quoted && close < 0) return undefined;
    let end = close + 1;
    for (; end < text.length; end++) {
      const code = text.charCodeAt(end);
      if (code === delimiter || code === LF || code === CR) break;
    }
    if (quoted) record.cells.push(unescapeCell(text.slice(first + 1, close), dialect));
    else record.cells.push(trim ? text.slice(at, end).trim() : text.slice(at, end));
    if (quoted && skipSpaces(close + 1) < end) record.malformed = true;
    if (end > first) record.blank = false;
    at = end + 1;
    if (text.charCodeAt(end) === delimiter) continue;
    record.next = Math.min(text.length, text.charCodeAt(end) === CR && text.charCodeAt(at) === LF ? at + 1 : at);
    return record;
  }
}

/** For whole lines that begin inside quotes: where the next record starts, or -1. */
export function endOfOpenRecord(text: string, dialect: Dialect): number {
  const close = closingQuote(text, 0, dialect);
  if (close < 0) return -1;
  const rest = readRecord(`${dialect.quote}${text.slice(close)}`, 0, dialect);
  return rest ? close + rest.next - 1 : -1;
}

/** Whether whole lines end inside quotes, given whether they begin there. It agrees with `readRecord` on any text. */
export function endsQuoted(text: string, startsQuoted: boolean, dialect: Dialect): boolean {
  const { quote, delimiter } = dialect;
  if (quote === false) return false;
  for (let quoted = startsQuoted, at = 0; ; at++) {
    at = quoted ? closingQuote(text, at, dialect) : text.indexOf(quote, at);
    if (at < 0) return quoted;
    let before = at - 1;
    while (!quoted && delimiter !== " " && text[before] === " ") before--;
    quoted = !quoted && (before < 0 || text[before] === delimiter || text[before] === "\n" || text[before] === "\r");
  }
}

/** The quote that ends the cell whose content starts at `from`, or -1. */
export function closingQuote(text: string, from: number, dialect: Dialect): number {
  const quote = dialect.quote as string;
  for (let at = text.indexOf(quote, from); at >= 0; at = text.indexOf(quote, at + 1)) {
    let escapes = 0;
    while (dialect.escape !== undefined && at - escapes > from && text[at - escapes - 1] === dialect.escape) escapes++;
    if (escapes % 2 === 1) continue;
    if (text[at + 1] !== quote) return at;
    at++;
  }
  return -1;
}

export function unescapeCell(content: string, dialect: Dialect): string {
  const quote = dialect.quote as string;
  if (dialect.escape === undefined || !content.includes(dialect.escape)) {
    return content.includes(quote) ? content.split(quote + quote).join(quote) : content;
  }
  const parts: string[] = [];
  let kept = 0;
  for (let at = 0; at < content.length; at++) {
    const next = content[at + 1];
    if (content[at] === quote || (content[at] === dialect.escape && (next === quote || next === dialect.escape))) {
      parts.push(content.slice(kept, at));
      kept = ++at;
    }
  }
  return parts.join("") + content.slice(kept);
}
