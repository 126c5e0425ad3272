import { gzipSync } from "node:zlib";
import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import { OutputError, RecordError } from "../../errors.ts";
import { preview } from "../../preview.ts";
import type { Batches, FormatEnvironment } from "../format.ts";
import { BIGINTS_ENTRY } from "../sequence/header.ts";
import { cellsOf } from "./cells.ts";
import { fileSchemaOf } from "./schema.ts";
import { isStruct, MAX_NESTING, observe, type ParquetDetail, type Struct, settled, signatureOf } from "./types.ts";

const MAX_GROUP_BYTES = 256 * 1024 * 1024;
/** The share of the worker's memory for the rows of a group. Encoding them takes a few times as much again. */
const GROUP_SHARE = 1 / 16;
const CODECS = { none: "UNCOMPRESSED", snappy: "SNAPPY", gzip: "GZIP", zstd: "ZSTD" } as const;

export type ParquetCompression = keyof typeof CODECS;

export interface WriteParquetSettings {
  compression: ParquetCompression;
  rowGroupRows: number;
  /** Without one, the schema comes from the rows. */
  schema: Struct | undefined;
  /** Whether the parts are being written again, because they chose different schemas. */
  secondPass: boolean;
}

type Row = Record<string, unknown>;

/** If later rows need a wider schema than the first row group has, the rest is only surveyed, for a second pass. */
export async function* writeParquet(
  batches: Batches,
  settings: WriteParquetSettings,
  { memoryMb, notice }: FormatEnvironment,
): AsyncGenerator<Uint8Array, ParquetDetail> {
  if (settings.secondPass) notice("Parts written twice to agree on columns (the option schema avoids it)", 1);
  const needed: Struct = settings.schema ?? { kind: "struct", fields: new Map() };
  const groupBytes = Math.min(MAX_GROUP_BYTES, memoryMb * 2 ** 20 * GROUP_SHARE);
  let file: GroupWriter | undefined;
  let complete = true;
  for await (const rows of rowGroups(batches, settings.rowGroupRows, groupBytes)) {
    if (!settings.schema) for (const row of rows) observe(needed, row, "");
    file ??= await GroupWriter.open(settled(needed), settings.compression);
    complete &&= file.writable && file.signature === signatureOf(needed);
    if (complete) yield await file.write(rows);
    rows.length = 0;
  }
  file ??= await GroupWriter.open(settled(needed), settings.compression);
  yield await file.finish();
  return { written: complete ? file.signature : undefined, needed };
}

async function* rowGroups(batches: Batches, maxRows: number, maxBytes: number): AsyncGenerator<Row[]> {
  let rows: Row[] = [];
  let bytes = 0;
  for await (const batch of batches) {
    for (const record of batch) {
      if (!isStruct(record)) {
        throw new RecordError(
          `saveAsParquetFile needs objects, whose fields name the columns, but a record is ${preview(record)}. Map it to one.`,
        );
      }
      rows.push(record);
      bytes += weigh(record, 0);
      if (rows.length < maxRows && bytes < maxBytes) continue;
      yield rows;
      rows = [];
      bytes = 0;
    }
  }
  if (rows.length > 0) yield rows;
}

/** About how much memory a value takes. */
function weigh(value: unknown, depth: number): number {
  if (typeof value === "string") return 32 + value.length;
  if (typeof value !== "object" || value === null) return 16;
  if (ArrayBuffer.isView(value)) return 96 + value.byteLength;
  if (depth > MAX_NESTING) {
    throw new OutputError(
      `A record contains itself, or is nested over ${MAX_NESTING} levels deep, so Parquet cannot hold it.`,
    );
  }
  let bytes = 32;
  for (const item of value instanceof Map ? value : Object.values(value)) bytes += weigh(item, depth + 1);
  return bytes;
}

class GroupWriter {
  readonly signature: string;
  /** Parquet has no form for an object without fields, but later rows may bring some. */
  readonly writable: boolean;
  readonly #schema: Struct;
  readonly #out = new ByteWriter();
  readonly #writer: ParquetWriter;

  static async open(schema: Struct, compression: ParquetCompression): Promise<GroupWriter> {
    const zstd = compression === "zstd" ? await (await import("@hpcc-js/wasm-zstd")).Zstd.load() : undefined;
    return new GroupWriter(schema, compression, (bytes) => (zstd ? zstd.compress(bytes) : gzipSync(bytes)));
  }

  private constructor(schema: Struct, compression: ParquetCompression, compress: (bytes: Uint8Array) => Uint8Array) {
    const { elements, bigints } = fileSchemaOf(schema);
    const marked = bigints.map((path) => JSON.stringify(path)).join("\n");
    this.signature = signatureOf(schema);
    this.writable = elements.every(({ num_children }) => num_children !== 0);
    this.#schema = schema;
    this.#writer = new ParquetWriter({
      writer: this.#out,
      schema: elements,
      codec: CODECS[compression],
      compressors: { GZIP: compress, ZSTD: compress },
      kvMetadata: marked ? [{ key: BIGINTS_ENTRY, value: marked }] : undefined,
    });
  }

  async write(rows: readonly Row[]): Promise<Uint8Array> {
    await this.#writer.write({ columnData: cellsOf(rows, this.#schema), rowGroupSize: rows.length });
    return this.#drain();
  }

  async finish(): Promise<Uint8Array> {
    await this.#writer.finish();
    return this.#drain();
  }

  #drain(): Uint8Array {
    const bytes = new Uint8Array(this.#out.getBuffer());
    this.#out.index = 0;
    return bytes;
  }
}
