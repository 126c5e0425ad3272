import type { Compression } from "../../compression/index.ts";
import type { Cursor } from "./cursor.ts";
import { DataInput, DataOutput, vintSize } from "./data-stream.ts";

const VERSION = 6;
const MAX_HEADER_BYTES = 16 * 1024 * 1024;
const CODEC_PACKAGE = "org.apache.hadoop.io.compress.";
/** The first of each kind is the one that is written. */
const CODECS: [string, Compression][] = [
  ["DefaultCodec", "deflate"],
  ["DeflateCodec", "deflate"],
  ["GzipCodec", "gzip"],
  ["SnappyCodec", "snappy"],
  ["BZip2Codec", "bzip2"],
  ["ZStandardCodec", "zstd"],
];

/** Stands in place of a record's length before each sync marker. */
export const SYNC_ESCAPE = -1;
/** The escape and the marker. */
export const SYNC_BYTES = 20;
/** The metadata entry, here and in Parquet files, that lists what was saved from bigints. */
export const BIGINTS_ENTRY = "emberline.bigints";

export interface Header {
  keyClass: string;
  valueClass: string;
  compression: Compression | undefined;
  /** Whether records are compressed in blocks, rather than each value by itself. */
  blocks: boolean;
  metadata: Map<string, string>;
  /** The escape and the file's marker. */
  sync: Buffer;
}

export function syncOf(marker: Uint8Array): Buffer {
  return Buffer.concat([Buffer.alloc(4, 0xff), marker]);
}

export async function readHeader(cursor: Cursor): Promise<Header> {
  const magic = await cursor.take(Math.min(4, cursor.remaining));
  if (magic.toString("latin1", 0, 3) !== "SEQ") throw new RangeError("it is not a Hadoop SequenceFile");
  if (magic[3] !== VERSION) throw new RangeError(`it has the version ${magic[3]}, and only ${VERSION} can be read`);
  const text = async (): Promise<string> => {
    const size = await takeLength(cursor);
    if (cursor.position + size > MAX_HEADER_BYTES) throw new RangeError("its header is damaged");
    return (await cursor.take(size)).toString();
  };
  const keyClass = await text();
  const valueClass = await text();
  const [compressed, blocks] = await cursor.take(2);
  if (compressed > 1 || blocks > compressed) throw new RangeError("its header is damaged");
  const compression = compressed ? compressionOf(await text()) : undefined;
  const metadata = new Map<string, string>();
  for (let left = (await cursor.take(4)).readUInt32BE(); left > 0; left--) metadata.set(await text(), await text());
  const sync = syncOf(await cursor.take(SYNC_BYTES - 4));
  return { keyClass, valueClass, compression, blocks: blocks === 1, metadata, sync };
}

export function writeHeader({ keyClass, valueClass, compression, blocks, metadata, sync }: Header): Buffer {
  const out = new DataOutput();
  const codec = CODECS.find(([, kind]) => kind === compression);
  out.raw(Buffer.from("SEQ"));
  out.byte(VERSION);
  out.text(keyClass);
  out.text(valueClass);
  out.raw(Buffer.of(Number(codec !== undefined), Number(blocks)));
  if (codec) out.text(CODEC_PACKAGE + codec[0]);
  out.int(metadata.size);
  for (const text of [...metadata].flat()) out.text(text);
  out.raw(sync.subarray(4));
  return out.take();
}

/** A variable-length number that must not be negative. */
export async function takeLength(cursor: Cursor): Promise<number> {
  await cursor.need(1);
  const length = new DataInput(await cursor.take(vintSize(cursor.bytes.readInt8(cursor.offset)))).vint();
  if (length < 0) throw new RangeError("a length is negative, so the file is damaged");
  return length;
}

function compressionOf(codecClass: string): Compression {
  const codec = CODECS.find(([name]) => CODEC_PACKAGE + name === codecClass);
  if (codec) return codec[1];
  throw new RangeError(`it is compressed with ${codecClass}; only deflate, gzip, snappy, bzip2 and zstd can be read`);
}
