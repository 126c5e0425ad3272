import { randomUUID } from "node:crypto";

export type BigIntegers = "bigint" | "string" | "round";

/** The fewest digits of an integer that a double may not hold. */
const UNSAFE_DIGITS = 16;
const LONG_INTEGER = /(?:^|[:,[\s])-?\d{16}/;
const QUOTE_OR_NUMBER = /"|-?\d[\d.eE+-]*/g;
const MARK = randomUUID();

/** Whether the text has a run of digits long enough to matter. It looks at about one character in sixteen. */
export function hasLongDigitRun(text: string): boolean {
  for (let at = UNSAFE_DIGITS - 1; at < text.length; at += UNSAFE_DIGITS) {
    const last = at;
    for (let code = text.charCodeAt(at); code >= 48 && code <= 57; code = text.charCodeAt(--at)) {
      if (last - at === UNSAFE_DIGITS - 1) return true;
    }
  }
  return false;
}

/** As `JSON.parse`, but an integer that a double cannot hold becomes a bigint or a string. */
export function parseExactly(json: string, bigIntegers: BigIntegers): unknown {
  const rounded: unknown = JSON.parse(json);
  if (bigIntegers === "round" || !LONG_INTEGER.test(json)) return rounded;
  let marked = "";
  let copied = 0;
  QUOTE_OR_NUMBER.lastIndex = 0;
  for (let match = QUOTE_OR_NUMBER.exec(json); match; match = QUOTE_OR_NUMBER.exec(json)) {
    const [token] = match;
    if (token === '"') QUOTE_OR_NUMBER.lastIndex = endOfString(json, match.index + 1);
    else if (/^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))) {
      marked += `${json.slice(copied, match.index)}"${bigIntegers === "bigint" ? MARK : ""}${token}"`;
      copied = match.index + token.length;
    }
  }
  if (copied === 0) return rounded;
  return JSON.parse(marked + json.slice(copied), (_, value: unknown) =>
    typeof value === "string" && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value,
  );
}

/** The position after the closing quote, in valid JSON. */
function endOfString(json: string, from: number): number {
  let at = from;
  while (json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at + 1;
}
