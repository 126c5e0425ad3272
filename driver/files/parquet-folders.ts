import { unescape as percentDecode } from "node:querystring";
import type { FileSplit } from "../../core/formats/format.ts";
import type { FolderColumns } from "../../core/formats/parquet/read.ts";
import { asFolder, namesBelow, toUri } from "../../core/storage/paths.ts";
import type { Paths } from "./resolve.ts";

const NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__";

/**
 * Spark and Hive take a table's partition columns out of its files, and put them in folder names such as `year=2024`.
 * This gives each split those of the folders between a given path and its file.
 */
export function addFolderColumns(splits: readonly FileSplit[], paths: Paths): void {
  if (!splits.some(({ name }) => name.includes("="))) return;
  const roots = [paths].flat().map((path) => asFolder(toUri(path)));
  const found = splits.map(({ name }) => {
    const root = roots.find((folder) => name.startsWith(folder));
    return (root ? namesBelow(root, name).slice(0, -1) : []).flatMap(columnOf);
  });
  const isText = ([, value]: Column): boolean => value !== null && !isExactNumber(value);
  const textColumns = new Set(
    found
      .flat()
      .filter(isText)
      .map(([name]) => name),
  );
  for (const [index, split] of splits.entries()) {
    const columns: FolderColumns = new Map();
    for (const [name, value] of found[index])
      columns.set(name, value === null || textColumns.has(name) ? value : Number(value));
    split.detail = columns;
  }
}

type Column = [name: string, value: string | null];

function columnOf(folder: string): Column[] {
  const equals = folder.indexOf("=");
  if (equals < 1) return [];
  const value = folder.slice(equals + 1);
  return [[percentDecode(folder.slice(0, equals)), value === NULL_FOLDER ? null : percentDecode(value)]];
}

/** Not `007`, whose zeros would be lost. Spark writes the double 2 as `2.0`. */
function isExactNumber(text: string): boolean {
  return /^-?\d/.test(text) && String(Number(text)) === text.replace(/\.0$/, "");
}
