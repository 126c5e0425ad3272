import { type ColumnMetaData, type FileMetaData, parquetSchema, type RowGroup, type SchemaTree } from "hyparquet";
import type { Batches, FormatEnvironment } from "../format.ts";
import type { InputFile } from "../input-file.ts";
import { unreadable } from "../sequence/cursor.ts";
import { BIGINTS_ENTRY } from "../sequence/header.ts";
import { Assembler, last, leavesOf, nameOf, objectReader, type Path, type Read } from "./assemble.ts";
import { openChunks, rangeOf } from "./chunks.ts";
import { Column } from "./column.ts";
import { type ConvertSettings, converterFor, type TimestampCounts } from "./convert.ts";
import { readFooter } from "./footer.ts";

const BATCH_ROWS = 1024;
const BATCH_BYTES = 2 * 1024 * 1024;
/** The share of the worker's memory for stored bytes that wait to be decoded. */
const FETCH_SHARE = 1 / 16;
const ROUNDED = 'Timestamps rounded down to the millisecond (timestamps: "nanoseconds" keeps them exact)';
const OUT_OF_RANGE = "Timestamps beyond the range of a Date, read as bigint nanoseconds";

export interface ReadParquetSettings extends ConvertSettings {
  columns: readonly string[] | undefined;
  maxRecordBytes: number;
}

/** A split's `detail`: the columns that its folders' names give, as in `year=2024/`. */
export type FolderColumns = Map<string, string | number | null>;

/** Reads the row groups whose middle byte is in the split. */
export async function* readParquet(
  file: InputFile,
  settings: ReadParquetSettings,
  { notice, memoryMb }: FormatEnvironment,
): Batches {
  const { start, end, size } = file.split;
  if (size === 0) return notice("Files of zero bytes that parquetFile read as empty", 1);
  const counts: TimestampCounts = { rounded: 0, outOfRange: 0 };
  let place = "as Parquet";
  try {
    const footer = await readFooter(file);
    for (const [index, group] of footer.row_groups.entries()) {
      if (group.num_rows === 0n) continue;
      const middle = Math.min(size - 1, middleOf(group));
      if (middle < start || middle >= end) continue;
      place = `in row group ${index}`;
      yield* readGroup({ file, footer, settings, counts }, group, memoryMb * 2 ** 20 * FETCH_SHARE);
    }
  } catch (error) {
    throw unreadable(file, place, error);
  } finally {
    if (counts.rounded > 0) notice(ROUNDED, counts.rounded);
    if (counts.outOfRange > 0) notice(OUT_OF_RANGE, counts.outOfRange);
  }
}

interface Reading {
  file: InputFile;
  footer: FileMetaData;
  settings: ReadParquetSettings;
  counts: TimestampCounts;
}

async function* readGroup({ file, footer, settings, counts }: Reading, group: RowGroup, fetchBytes: number): Batches {
  const root = parquetSchema(footer);
  const folders = (file.split.detail as FolderColumns | undefined) ?? new Map();
  const stored = new Map(root.children.map((child) => [nameOf(child), child]));
  if (stored.size < root.children.length) throw new RangeError("two of its columns have the same name");
  const names = chooseColumns([...new Set([...stored.keys(), ...folders.keys()])], settings.columns);
  const leaves = root.children
    .flatMap((child) => leavesOf([root, child]))
    .map((path, index) => ({ path, metadata: metadataOf(group, index, path) }))
    .filter(({ path }) => names.has(nameOf(path[1])));
  const chunks = await openChunks(
    file,
    leaves.map(({ metadata }) => rangeOf(metadata)),
    fetchBytes,
  );
  const bigints = bigintColumns(footer);
  const columns = new Map<SchemaTree, Column>();
  for (const [index, { path, metadata }] of leaves.entries()) {
    const int64 = bigints.has(JSON.stringify(metadata.path_in_schema)) ? "bigint" : settings.int64;
    const convert = converterFor(last(path).element, { ...settings, int64 }, counts);
    const { maxRecordBytes } = settings;
    columns.set(last(path), new Column({ file, chunk: chunks[index], metadata, path, convert, maxRecordBytes }));
  }
  const assembler = new Assembler(columns);
  const fields = [...names].map((name): Read => {
    const child = stored.get(name);
    return child ? assembler.field([root, child]) : () => folders.get(name);
  });
  const row = objectReader([...names], fields);
  const rows = Number(group.num_rows);
  const bytes = leaves.reduce((sum, { metadata }) => sum + Number(metadata.total_uncompressed_size), 1);
  const batchRows = Math.max(1, Math.min(BATCH_ROWS, Math.floor((BATCH_BYTES * rows) / bytes)));
  for (let left = rows; left > 0; left -= batchRows) {
    const count = Math.min(left, batchRows);
    await Promise.all([...columns.values()].map((column) => column.prepare(count)));
    const batch: unknown[] = [];
    for (let index = 0; index < count; index++) batch.push(row());
    yield batch;
  }
  if (![...columns.values()].every((column) => column.exhausted)) {
    throw new RangeError("a column has more values than there are rows, so the file is damaged");
  }
}

function chooseColumns(available: readonly string[], wanted: readonly string[] = available): Set<string> {
  const missing = wanted.find((name) => !available.includes(name));
  if (missing === undefined) return new Set(wanted);
  const list = available.map((name) => JSON.stringify(name)).join(", ");
  throw new RangeError(`columns names ${JSON.stringify(missing)}, but the file has only ${list}`);
}

function metadataOf(group: RowGroup, index: number, path: Path): ColumnMetaData {
  const { meta_data: metadata, file_path: elsewhere } = group.columns[index] ?? {};
  if (elsewhere) throw new RangeError(`its data is in another file, ${elsewhere}; read that instead`);
  if (metadata && metadata.type === last(path).element.type) return metadata;
  throw new RangeError(
    `the column ${JSON.stringify(last(path).path.join("."))} is encrypted, or the footer is damaged`,
  );
}

function middleOf({ columns }: RowGroup): number {
  const ranges = columns.flatMap(({ meta_data }) => (meta_data ? [rangeOf(meta_data)] : []));
  const middle = ranges.length > 0 ? Math.floor((ranges[0].start + ranges[ranges.length - 1].end) / 2) : 0;
  return Math.max(0, middle || 0);
}

/** The paths, as JSON, of the leaves that were saved from bigints. */
function bigintColumns({ key_value_metadata = [] }: FileMetaData): Set<string> {
  return new Set(key_value_metadata.find(({ key }) => key === BIGINTS_ENTRY)?.value?.split("\n"));
}
