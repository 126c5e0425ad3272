import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { decompress as decompressZstd } from "fzstd";
import type { Compressors } from "hyparquet";

/** The page codecs besides Snappy, which hyparquet has itself. */
export const DECOMPRESSORS: Compressors = {
  GZIP: (bytes, size) => alone(gunzipSync(bytes, { maxOutputLength: Math.max(1, size) })),
  BROTLI: (bytes, size) => alone(brotliDecompressSync(bytes, { maxOutputLength: Math.max(1, size) })),
  ZSTD: (bytes) => alone(decompressZstd(bytes)),
  LZ4_RAW: decompressLz4,
};

/** The bytes in an ArrayBuffer of their own. hyparquet checks lengths against the buffer, not against the view. */
export function alone(bytes: Uint8Array): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}

/** An LZ4 block is a run of literal bytes, then a copy of earlier output, in turn. */
function decompressLz4(input: Uint8Array, size: number): Uint8Array {
  const output = new Uint8Array(size);
  let from = 0;
  let to = 0;
  const extended = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more && from < input.length; more = input[from++] === 255) length += input[from];
    return length;
  };
  while (from < input.length) {
    const token = input[from++];
    const literals = extended(token >> 4);
    if (from + literals > input.length || to + literals > size) throw new RangeError("an LZ4 block is damaged");
    for (const stop = to + literals; to < stop; ) output[to++] = input[from++];
    if (from === input.length) break;
    const distance = input[from++] | (input[from++] << 8);
    const stop = to + extended(token & 15) + 4;
    if (distance === 0 || distance > to || stop > size) throw new RangeError("an LZ4 block is damaged");
    for (; to < stop; to++) output[to] = output[to - distance];
  }
  return output.subarray(0, to);
}
