import type { Compression } from "../../compression/index.ts";
import type { Batches, FormatEnvironment } from "../format.ts";
import type { InputFile } from "../input-file.ts";
import { unpack } from "./codecs.ts";
import { Cursor, recordTooLarge, unreadable } from "./cursor.ts";
import { DataInput } from "./data-stream.ts";
import { BIGINTS_ENTRY, type Header, readHeader, SYNC_BYTES, SYNC_ESCAPE, takeLength } from "./header.ts";
import { type WritableSettings, writableReader } from "./read-writables.ts";
import type { Side } from "./types.ts";

const BATCH_RECORDS = 1024;
const BATCH_BYTES = 1024 * 1024;
/** What a block may hold besides its largest record. Hadoop closes a block at about 1 MB. */
const BLOCK_ALLOWANCE = 64 * 1024 * 1024;

export interface ReadSequenceSettings extends WritableSettings {
  maxRecordBytes: number;
}

type Pair = [unknown, unknown];

/** Records before the first sync marker belong to the file's first byte, and the others to the marker before them. */
export async function* readSequence(
  file: InputFile,
  settings: ReadSequenceSettings,
  { notice }: FormatEnvironment,
): Batches<Pair> {
  const { start, size } = file.split;
  if (size === 0) return notice("Files of zero bytes that sequenceFile read as empty", 1);
  await file.head();
  let cursor = new Cursor(file, 0);
  let reader: PairReader | undefined;
  try {
    const header = await readHeader(cursor);
    if (start > cursor.position) {
      await cursor.close();
      cursor = new Cursor(file, start);
    }
    if (start > 0 && !(await cursor.seek(header.sync))) return;
    reader = new PairReader(file, cursor, header, settings);
    yield* header.compression && header.blocks ? reader.blocks(header.compression) : reader.records();
  } catch (error) {
    throw unreadable(file, `at byte offset ${reader?.position ?? 0}`, error);
  } finally {
    await cursor.close();
  }
}

class PairReader {
  /** Where the current record or block starts. */
  position = 0;
  readonly #file: InputFile;
  readonly #cursor: Cursor;
  readonly #header: Header;
  readonly #limit: number;
  readonly #key: (input: DataInput) => unknown;
  readonly #value: (input: DataInput) => unknown;

  constructor(file: InputFile, cursor: Cursor, header: Header, settings: ReadSequenceSettings) {
    const bigints = header.metadata.get(BIGINTS_ENTRY)?.split(",") ?? [];
    const of = (side: Side): WritableSettings => (bigints.includes(side) ? { ...settings, int64: "bigint" } : settings);
    this.#file = file;
    this.#cursor = cursor;
    this.#header = header;
    this.#limit = settings.maxRecordBytes;
    this.#key = writableReader(header.keyClass, of("key"));
    this.#value = writableReader(header.valueClass, of("value"));
  }

  /** Each record is its length, its key's length, the key, and the value, which alone may be compressed. */
  async *records(): Batches<Pair> {
    const cursor = this.#cursor;
    const { compression } = this.#header;
    let batch: Pair[] = [];
    let batchBytes = 0;
    while (cursor.remaining > 0) {
      this.position = cursor.position;
      if (cursor.available < 8) await cursor.need(8);
      const length = cursor.bytes.readInt32BE(cursor.offset);
      if (length === SYNC_ESCAPE) {
        if (await this.#passSync()) continue;
        break;
      }
      const keyLength = cursor.bytes.readInt32BE(cursor.offset + 4);
      if (keyLength < 0 || keyLength > length) throw new RangeError("a length is wrong, so the file is damaged");
      if (length > this.#limit && length <= cursor.remaining) throw this.#tooLarge();
      if (cursor.available < 8 + length) await cursor.need(8 + length);
      let input = new DataInput(cursor.bytes, cursor.offset + 8, cursor.offset + 8 + keyLength);
      cursor.offset += 8 + length;
      const key = this.#key(input);
      input.end = cursor.offset;
      if (compression) {
        input = await this.#unpack(compression, input.bytes.subarray(input.offset, input.end), this.#limit - keyLength);
      }
      batchBytes += keyLength + input.end - input.offset;
      batch.push([key, this.#value(input)]);
      if (batch.length === BATCH_RECORDS || batchBytes >= BATCH_BYTES) {
        yield batch;
        batch = [];
        batchBytes = 0;
      }
    }
    if (batch.length > 0) yield batch;
  }

  /** Each block is a marker, a count, and four compressed parts: the keys' lengths, the keys, and so for the values. */
  async *blocks(compression: Compression): Batches<Pair> {
    const cursor = this.#cursor;
    const part = async (): Promise<DataInput> => {
      const limit = this.#limit + BLOCK_ALLOWANCE;
      const size = await takeLength(cursor);
      if (size > limit && size <= cursor.remaining) throw this.#tooLarge();
      return this.#unpack(compression, await cursor.take(size), limit);
    };
    while (cursor.remaining > 0) {
      this.position = cursor.position;
      if (!(await this.#passSync())) return;
      const count = await takeLength(cursor);
      const keyLengths = lengthsOf(await part(), count);
      if (keyLengths.some((length) => length > this.#limit)) throw this.#tooLarge();
      const keys = await part();
      const valueLengths = lengthsOf(await part(), count);
      if (valueLengths.some((length, index) => length + keyLengths[index] > this.#limit)) throw this.#tooLarge();
      const values = await part();
      if (total(keyLengths) !== keys.end || total(valueLengths) !== values.end) {
        throw new RangeError("a block's lengths do not add up, so the file is damaged");
      }
      for (let first = 0; first < count; first += BATCH_RECORDS) {
        const batch: Pair[] = [];
        for (let index = first; index < Math.min(count, first + BATCH_RECORDS); index++) {
          keys.end = keys.offset + keyLengths[index];
          values.end = values.offset + valueLengths[index];
          batch.push([this.#key(keys), this.#value(values)]);
        }
        yield batch;
      }
    }
  }

  /** Returns whether what follows is this split's. A marker past its end is checked too, or no split would see damage. */
  async #passSync(): Promise<boolean> {
    const sync = await this.#cursor.take(SYNC_BYTES);
    if (!sync.equals(this.#header.sync)) throw new RangeError("a sync marker is wrong, so the file is damaged");
    return this.position < this.#file.split.end;
  }

  async #unpack(compression: Compression, bytes: Buffer, limit: number): Promise<DataInput> {
    const plain = await unpack(compression, bytes, `${this.#file.split.name}, at byte offset ${this.position},`, limit);
    if (plain === undefined) throw this.#tooLarge();
    return new DataInput(plain);
  }

  #tooLarge(): Error {
    return recordTooLarge(this.#file, this.position, this.#limit);
  }
}

function lengthsOf(input: DataInput, count: number): Uint32Array {
  if (count > input.end) throw new RangeError("a block's count is wrong, so the file is damaged");
  const lengths = new Uint32Array(count);
  for (let index = 0; index < count; index++) lengths[index] = input.vint();
  if (input.offset !== input.end) throw new RangeError("a block's count is wrong, so the file is damaged");
  return lengths;
}

function total(lengths: Uint32Array): number {
  return lengths.reduce((sum, length) => sum + length, 0);
}
