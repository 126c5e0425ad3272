import { deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { type Compression, compress, decompress, type WritableCompression } from "../../compression/index.ts";

// A record-compressed file has a zlib stream for every value, and a synchronous call costs far less than a stream.
const SMALL = { chunkSize: 1024 };
const SMALL_BYTES = 4096;

export function pack(kind: WritableCompression, bytes: Buffer): Buffer | Promise<Buffer> {
  if (kind !== "deflate" && kind !== "gzip") return compress(kind, bytes);
  return (kind === "gzip" ? gzipSync : deflateSync)(bytes, bytes.length < SMALL_BYTES ? SMALL : {});
}

/** The plain bytes, or `undefined` if there are more than `limit`. */
export async function unpack(
  kind: Compression,
  bytes: Buffer,
  name: string,
  limit: number,
): Promise<Buffer | undefined> {
  if (bytes.length === 0) return bytes;
  // Deflate expands at most about a thousand times, so a small input needs no limit.
  const plain =
    (kind === "deflate" || kind === "gzip") && bytes.length < SMALL_BYTES
      ? (kind === "gzip" ? gunzipSync : inflateSync)(bytes, SMALL)
      : await decompress(kind, bytes, name, limit + 1);
  return plain.length > limit ? undefined : plain;
}
