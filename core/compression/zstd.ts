import { inPieces } from "./byte-queue.ts";
import type { Chunks } from "./index.ts";

const FRAME_BYTES = 2 * 1024 * 1024;

export async function* decompressZstd(chunks: Chunks): AsyncIterable<Uint8Array> {
  const { Decompress } = await import("fzstd");
  const ready: Uint8Array[] = [];
  const decoder = new Decompress((piece) => ready.push(piece));
  for await (const piece of inPieces(chunks, 4096)) {
    decoder.push(piece);
    yield* ready.splice(0);
  }
  decoder.push(new Uint8Array(0), true);
  yield* ready;
}

/** Writes independent frames, since the library has one streaming state for the whole process. */
export async function* compressZstd(chunks: Chunks): AsyncIterable<Uint8Array> {
  const zstd = await (await import("@hpcc-js/wasm-zstd")).Zstd.load();
  let empty = true;
  for await (const piece of inPieces(chunks, FRAME_BYTES)) {
    empty = false;
    yield zstd.compress(piece);
  }
  if (empty) yield zstd.compress(new Uint8Array(0));
}
