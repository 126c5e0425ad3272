import { crc32 } from "node:zlib";
import { CODEC_VERSION } from "../../codec/index.ts";
import type { WritableCompression } from "../../compression/index.ts";

const MAGIC = Buffer.from("EMBEROBJ");
const FORMAT_VERSION = 1;
/** The index of each is stored. */
const COMPRESSIONS = [undefined, "gzip", "deflate", "zstd", "snappy"] as const;

export const MARKER_BYTES = 16;
export const FILE_HEADER_BYTES = 32;
export const BLOCK_HEADER_BYTES = 40;
/** A block is closed by the record that takes it to this size. */
export const BLOCK_BYTES = 256 * 1024;

export interface FileHeader {
  compression: WritableCompression | undefined;
  /** Random bytes that start every block. */
  marker: Buffer;
}

/** A block with no records ends the file. */
export interface BlockHeader {
  records: number;
  largestRecord: number;
  plainBytes: number;
  storedBytes: number;
  checksum: number;
}

export function writeFileHeader({ compression, marker }: FileHeader): Buffer {
  const settings = Buffer.of(FORMAT_VERSION, CODEC_VERSION, COMPRESSIONS.indexOf(compression), 0);
  return seal(Buffer.concat([MAGIC, settings, marker], FILE_HEADER_BYTES), 0);
}

export function readFileHeader(head: Buffer): FileHeader {
  if (!head.subarray(0, MAGIC.length).equals(MAGIC)) {
    const hint = head.toString("latin1", 0, 3) === "SEQ" ? ", but a SequenceFile, as Spark's object files are" : "";
    throw new RangeError(`it is not an object file written by saveAsObjectFile${hint}`);
  }
  if (head[8] > FORMAT_VERSION || head[9] > CODEC_VERSION) {
    throw new RangeError(`its version (${head[8]}.${head[9]}) needs a newer Emberline, or else it is damaged`);
  }
  const header = head.subarray(0, FILE_HEADER_BYTES);
  if (header.length < FILE_HEADER_BYTES || !isSealed(header, 0) || header[10] >= COMPRESSIONS.length) {
    throw new RangeError("its header is truncated or damaged");
  }
  return { compression: COMPRESSIONS[header[10]], marker: header.subarray(12, 12 + MARKER_BYTES) };
}

const BLOCK_FIELDS = ["records", "largestRecord", "plainBytes", "storedBytes", "checksum"] as const;

export function writeBlockHeader(block: BlockHeader, marker: Buffer, position: number): Buffer {
  const bytes = Buffer.concat([marker], BLOCK_HEADER_BYTES);
  for (const [index, field] of BLOCK_FIELDS.entries()) bytes.writeUInt32LE(block[field], MARKER_BYTES + 4 * index);
  return seal(bytes, position);
}

export function readBlockHeader(bytes: Buffer, position: number): BlockHeader {
  if (!isSealed(bytes, position)) throw new RangeError("a block's header fails its checksum, so the file is damaged");
  const fields = BLOCK_FIELDS.map((field, index) => [field, bytes.readUInt32LE(MARKER_BYTES + 4 * index)]);
  return Object.fromEntries(fields);
}

/** A header ends with a CRC-32 that starts from its position, so that a missing or moved block is noticed too. */
function checksumOf(header: Buffer, position: number): number {
  return crc32(header.subarray(0, -4), position >>> 0);
}

function seal(header: Buffer, position: number): Buffer {
  header.writeUInt32LE(checksumOf(header, position), header.length - 4);
  return header;
}

function isSealed(header: Buffer, position: number): boolean {
  return header.readUInt32LE(header.length - 4) === checksumOf(header, position);
}
