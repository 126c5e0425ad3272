import type { TextSettings } from "../text/layout.ts";
import type { TextFile } from "../text/text-file.ts";
import type { BigIntegers } from "./parse.ts";

const MAX_FIRST_LINE_BYTES = 1024 * 1024;

/** One value on each line; the items of one array; or values that each take several lines. */
export type JsonLayout = "lines" | "array" | "values";

/** Plain data. */
export interface JsonSettings {
  text: TextSettings;
  layout?: JsonLayout;
  bigIntegers: BigIntegers;
  badRows: "fail" | "skip";
}

/** A file that starts with `[` is JSON Lines only if its name says so, or if more follows a whole array on its first line. */
export async function detectLayout(file: TextFile): Promise<JsonLayout> {
  let start = "";
  for await (const chunk of file.utf8({ start: 0, end: file.size })) {
    start = (start + chunk.toString("latin1", 0, MAX_FIRST_LINE_BYTES)).trimStart().slice(0, MAX_FIRST_LINE_BYTES);
    if (/^([^[{]|\{[ \t]*[^ \t])/.test(start) || /[\r\n][ \t]*\S/.test(start) || start.length === MAX_FIRST_LINE_BYTES)
      break;
  }
  if (!start.startsWith("[")) return /^\{[ \t]*[\r\n]/.test(start) ? "values" : "lines";
  if (/\.(jsonl|ndjson)(\.\w+)?$/i.test(file.name) && !/^\[[ \t]*[\r\n]/.test(start)) return "lines";
  const end = start.search(/[\r\n]/);
  return end >= 0 && start.slice(end).trim() !== "" && isJson(start.slice(0, end)) ? "lines" : "array";
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
