import { type Duplex, pipeline, Readable } from "node:stream";
import { createDeflate, createGunzip, createGzip, createInflate } from "node:zlib";
import type { Chunks, Transform } from "./index.ts";

const OPTIONS = { chunkSize: 128 * 1024 };

export const gunzip: Transform = (chunks) => through(createGunzip(OPTIONS), chunks);
export const inflate: Transform = (chunks) => through(createInflate(OPTIONS), chunks);
export const gzip: Transform = (chunks) => through(createGzip(OPTIONS), chunks);
export const deflate: Transform = (chunks) => through(createDeflate(OPTIONS), chunks);

/** An error on either side reaches the consumer, through the stream that it iterates. */
function through(stream: Duplex, chunks: Chunks): AsyncIterable<Uint8Array> {
  return pipeline(Readable.from(chunks, { highWaterMark: 1 }), stream, () => {});
}
