import { crc32 } from "node:zlib";
import { type ClassTable, Decoder } from "../../codec/index.ts";
import { decompress } from "../../compression/index.ts";
import { SerializationError } from "../../errors.ts";
import type { Batches, FormatEnvironment } from "../format.ts";
import type { InputFile } from "../input-file.ts";
import { Cursor, recordTooLarge, unreadable } from "../sequence/cursor.ts";
import { classesByName } from "./classes.ts";
import { BLOCK_BYTES, BLOCK_HEADER_BYTES, FILE_HEADER_BYTES, readBlockHeader, readFileHeader } from "./layout.ts";

const BATCH_RECORDS = 1024;

export interface ReadObjectSettings {
  maxRecordBytes: number;
  preferredClasses: string[];
}

/**
 * Reads the blocks that start in the split. It also checks the header of the block after them, so that between
 * them the splits check every link from the file's header to its last block, and none is skipped unseen.
 */
export async function* readObjects(
  file: InputFile,
  { maxRecordBytes, preferredClasses }: ReadObjectSettings,
  environment: FormatEnvironment,
): Batches {
  const { name, start, end } = file.split;
  const classes = classesByName(environment.classes, preferredClasses);
  const cursor = new Cursor(file, Math.max(start, FILE_HEADER_BYTES));
  let position = 0;
  try {
    const { compression, marker } = readFileHeader(await file.head());
    if (start > 0 && !(await cursor.seek(marker))) return;
    for (;;) {
      position = cursor.position;
      const block = readBlockHeader(await cursor.take(BLOCK_HEADER_BYTES), position);
      if (block.records === 0 && cursor.remaining > 0) throw new RangeError("there are bytes after its last block");
      if (block.records === 0 || position >= end) return;
      if (block.largestRecord > maxRecordBytes) throw recordTooLarge(file, position, maxRecordBytes);
      if (block.plainBytes > BLOCK_BYTES + block.largestRecord || block.storedBytes > 2 * block.plainBytes + 1024) {
        throw new RangeError("a block has an impossible size");
      }
      const stored = await cursor.take(block.storedBytes);
      if (crc32(stored) !== block.checksum) throw new RangeError("a block fails its checksum, so the file is damaged");
      const plain = compression ? await decompress(compression, stored, name, block.plainBytes + 1) : stored;
      yield* decodeBlock(plain, block.records, classes);
    }
  } catch (error) {
    const cause = error instanceof SerializationError ? new RangeError(error.message.replace(/\.$/, "")) : error;
    throw unreadable(file, `at byte offset ${position}`, cause);
  } finally {
    await cursor.close();
  }
}

function* decodeBlock(bytes: Buffer, records: number, classes: ClassTable): Generator<unknown[]> {
  const decoder = new Decoder(bytes, classes);
  for (let left = records; left > 0; left -= BATCH_RECORDS) {
    const batch: unknown[] = [];
    for (let count = Math.min(left, BATCH_RECORDS); count > 0; count--) batch.push(decoder.read());
    yield batch;
  }
  if (!decoder.done) throw new RangeError("a block has more records than its header says");
}
