import { crc32 } from "node:zlib";
import type { ColumnMetaData, PageHeader, SchemaTree } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { decompressPage, readDataPage, readDataPageV2 } from "hyparquet/src/datapage.js";
import { readPlain } from "hyparquet/src/plain.js";
import { getMaxDefinitionLevel } from "hyparquet/src/schema.js";
import type { ColumnDecoder } from "hyparquet/src/types.js";
import type { InputFile } from "../input-file.ts";
import { recordTooLarge, unreadable } from "../sequence/cursor.ts";
import type { Chunk } from "./chunks.ts";
import { alone, DECOMPRESSORS } from "./codecs.ts";
import type { Convert } from "./convert.ts";

const HEADER_GUESS_BYTES = 1024;
const MAX_HEADER_BYTES = 16 * 1024 * 1024;
/** What a page may hold besides its largest value. DuckDB's pages reach 100 MB. */
const PAGE_ALLOWANCE = 128 * 1024 * 1024;
const NONE: readonly number[] = [];

interface Page {
  count: number;
  /** Empty where every level is the highest, or zero. */
  definitions: readonly number[];
  repetitions: readonly number[];
  values: ArrayLike<unknown>;
  /** Whether the values are indexes into the dictionary. */
  indexed: boolean;
}

const END: Page = { count: 0, definitions: NONE, repetitions: NONE, values: NONE, indexed: false };

export interface ColumnSource {
  file: InputFile;
  chunk: Chunk;
  metadata: ColumnMetaData;
  /** From the schema's root to the leaf. */
  path: SchemaTree[];
  convert: Convert;
  maxRecordBytes: number;
}

/** The values of one leaf of the schema in one row group. Only the pages that the next rows need are in memory. */
export class Column {
  readonly #source: ColumnSource;
  readonly #decoder: ColumnDecoder;
  readonly #maxDefinition: number;
  readonly #waiting: Page[] = [];
  #page = END;
  #slot = 0;
  #valueIndex = 0;
  #undecoded: number;
  /** How many rows start in the decoded pages and are not yet promised to a batch. */
  #rowsAhead = 0;
  #dictionary: ArrayLike<unknown> = NONE;
  #converted: unknown[] = [];

  constructor(source: ColumnSource) {
    const { metadata, path } = source;
    const stored = path[path.length - 1].element;
    // hyparquet's own reading of INT96 loses the day where the time is negative, as Spark can write it.
    const element = metadata.type === "INT96" ? { ...stored, type_length: 12 } : stored;
    const type = metadata.type === "INT96" ? "FIXED_LEN_BYTE_ARRAY" : metadata.type;
    const { codec, path_in_schema: pathInSchema } = metadata;
    const tools = { parsers: DEFAULT_PARSERS, compressors: DECOMPRESSORS };
    this.#decoder = { type, element, codec, pathInSchema, schemaPath: path, ...tools };
    this.#source = source;
    this.#maxDefinition = getMaxDefinitionLevel(path);
    this.#undecoded = Number(metadata.num_values);
  }

  /** How many levels of the path are present at the current slot. */
  get definition(): number {
    const { definitions } = this.#page;
    return definitions.length === 0 ? this.#maxDefinition : definitions[this.#slot];
  }

  /** Which list of the path the current slot continues; 0 where it starts a row. */
  get repetition(): number {
    const { repetitions } = this.#page;
    return repetitions.length === 0 ? 0 : repetitions[this.#slot];
  }

  get exhausted(): boolean {
    return this.#page === END && this.#undecoded === 0;
  }

  /** Decodes pages until the next `rows` rows are whole. A row with lists may go on in the next page. */
  async prepare(rows: number): Promise<void> {
    const { chunk, file } = this.#source;
    while (this.#rowsAhead <= rows && this.#undecoded > 0) {
      const position = chunk.position;
      try {
        await this.#decodePage();
      } catch (error) {
        throw unreadable(file, `at byte offset ${position}, in the column ${this.#name}`, error);
      }
    }
    if (this.#rowsAhead < rows)
      throw new RangeError(`the column ${this.#name} has too few rows, so the file is damaged`);
    this.#rowsAhead -= rows;
    if (this.#page === END) this.#turnPage();
  }

  /** The value of the current slot, or `null`; then moves to the next slot. */
  next(): unknown {
    const page = this.#page;
    if (page === END) throw new RangeError(`the column ${this.#name} has too few values, so the file is damaged`);
    let value: unknown = null;
    if (this.definition === this.#maxDefinition) {
      const stored = page.values[this.#valueIndex++];
      value = page.indexed
        ? (this.#converted[stored as number] ?? this.#lookUp(stored as number))
        : this.#convert(stored);
    }
    if (++this.#slot === page.count) this.#turnPage();
    return value;
  }

  get #name(): string {
    return JSON.stringify(this.#decoder.pathInSchema.join("."));
  }

  #turnPage(): void {
    this.#page = this.#waiting.shift() ?? END;
    this.#slot = 0;
    this.#valueIndex = 0;
  }

  #lookUp(index: number): unknown {
    const value = this.#convert(this.#dictionary[index]);
    // Rows must not share a Date or a Buffer, which the user may change.
    if (typeof value !== "object") this.#converted[index] = value;
    return value;
  }

  #convert(stored: unknown): unknown {
    try {
      if (stored === undefined) throw new RangeError("a value is missing, so the file is damaged");
      return this.#source.convert(stored as never);
    } catch (error) {
      throw unreadable(this.#source.file, `in the column ${this.#name}`, error);
    }
  }

  async #decodePage(): Promise<void> {
    const { chunk, file, maxRecordBytes } = this.#source;
    const position = chunk.position;
    const header = await readPageHeader(chunk);
    const { data_page_header: v1, data_page_header_v2: v2, dictionary_page_header: dictionary } = header;
    const count = (v1 ?? v2 ?? dictionary)?.num_values ?? 0;
    const size = Math.max(header.uncompressed_page_size, header.compressed_page_size);
    // A little is left for levels, lengths and a codec's framing.
    const most = Math.min(maxRecordBytes + PAGE_ALLOWANCE, (count + 1) * 64 + count * maxRecordBytes + size / 8 + 4096);
    if (size > most) throw recordTooLarge(file, position, maxRecordBytes);
    if (!(count >= 0 && count <= (dictionary ? 8 * size : this.#undecoded))) {
      throw new RangeError("a page's count is impossible, so the file is damaged");
    }
    const bytes = alone(await chunk.take(header.compressed_page_size));
    if (header.crc !== undefined && (crc32(bytes) | 0) !== header.crc) {
      throw new RangeError("a page fails its checksum, so the file is damaged");
    }
    const decoder = this.#decoder;
    const plain = (): Uint8Array => decompressPage(bytes, header.uncompressed_page_size, decoder.codec, DECOMPRESSORS);
    let values: ArrayLike<unknown> = NONE;
    if (dictionary) {
      values = readPlain(readerOf(plain()), decoder.type, count, decoder.element.type_length);
      this.#dictionary = values;
      this.#converted = new Array(count);
    } else if (count > 0) {
      const page = v1 ? readDataPage(plain(), v1, decoder) : readDataPageV2(bytes, header, decoder);
      const { definitionLevels: definitions = NONE, repetitionLevels: repetitions } = page;
      values = page.dataPage;
      const indexed = (v1 ?? v2)?.encoding.endsWith("_DICTIONARY") === true;
      this.#waiting.push({ count, definitions, repetitions, values, indexed });
      this.#undecoded -= count;
      this.#rowsAhead += repetitions.length === 0 ? count : countZeros(repetitions, count);
    }
    if (size > maxRecordBytes && Array.isArray(values) && values.some((value) => value.length > maxRecordBytes)) {
      throw recordTooLarge(file, position, maxRecordBytes);
    }
  }
}

/** A header's length is known only once it has been parsed. */
async function readPageHeader(chunk: Chunk): Promise<PageHeader> {
  for (let wanted = HEADER_GUESS_BYTES; ; ) {
    const reader = readerOf(await chunk.peek(wanted));
    let header: PageHeader;
    try {
      header = parquetHeader(reader);
    } catch (cause) {
      wanted = 4 * reader.view.byteLength;
      if (reader.view.byteLength < Math.min(chunk.remaining, MAX_HEADER_BYTES)) continue;
      throw new RangeError("a page's header is damaged", { cause });
    }
    await chunk.take(reader.offset);
    return header;
  }
}

function readerOf(bytes: Uint8Array): { view: DataView; offset: number } {
  return { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
}

function countZeros(levels: readonly number[], count: number): number {
  let zeros = 0;
  for (let index = 0; index < count; index++) if (levels[index] === 0) zeros++;
  return zeros;
}
