/** The same memory as a Buffer. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The first `limit` bytes of a stream, or all of a shorter one. The rest is not read. */
export async function firstBytes(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  limit = Infinity,
): Promise<Buffer> {
  const kept: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    kept.push(chunk);
    size += chunk.length;
    if (size >= limit) break;
  }
  return (kept.length === 1 && kept[0] ? asBuffer(kept[0]) : Buffer.concat(kept)).subarray(0, Math.min(size, limit));
}
