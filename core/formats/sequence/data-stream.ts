/** Reads Java's big-endian numbers and Hadoop's variable-length ones from a range of a buffer. */
export class DataInput {
  readonly bytes: Buffer;
  offset: number;
  end: number;

  constructor(bytes: Buffer, offset = 0, end = bytes.length) {
    this.bytes = bytes;
    this.offset = offset;
    this.end = end;
  }

  /** Steps over `size` bytes, and returns where they start. */
  skip(size: number): number {
    if (size < 0 || this.offset + size > this.end) throw new RangeError("a length is wrong, so the file is damaged");
    this.offset += size;
    return this.offset - size;
  }

  byte(): number {
    return (this.bytes[this.skip(1)] << 24) >> 24;
  }

  int(): number {
    return this.bytes.readInt32BE(this.skip(4));
  }

  vlong(): bigint {
    const first = this.byte();
    if (first >= -112) return BigInt(first);
    let value = 0n;
    for (let left = vintSize(first) - 1; left > 0; left--) value = (value << 8n) | BigInt(this.byte() & 0xff);
    return first < -120 ? ~value : value;
  }

  vint(): number {
    const first = this.byte();
    if (first >= -112) return first;
    let value = 0;
    for (let left = vintSize(first) - 1; left > 0; left--) value = value * 256 + (this.byte() & 0xff);
    return first < -120 ? -value - 1 : value;
  }
}

/** The size of a variable-length number, from its first byte as a signed value. */
export function vintSize(first: number): number {
  if (first >= -112) return 1;
  return first < -120 ? -119 - first : -111 - first;
}

/** The writing side of `DataInput`. `bytes` changes as it grows, so call `reserve` before reading it. */
export class DataOutput {
  bytes = Buffer.allocUnsafe(256);
  size = 0;

  /** Adds `size` bytes, and returns where they start. */
  reserve(size: number): number {
    if (this.size + size > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.size + size, 2 * this.bytes.length));
      this.bytes.copy(larger, 0, 0, this.size);
      this.bytes = larger;
    }
    this.size += size;
    return this.size - size;
  }

  byte(value: number): void {
    const at = this.reserve(1);
    this.bytes[at] = value;
  }

  int(value: number): void {
    const at = this.reserve(4);
    this.bytes.writeInt32BE(value, at);
  }

  /** For lengths and counts, which are never negative. */
  vint(value: number): void {
    const size = value < 128 ? 0 : Math.ceil((32 - Math.clz32(value)) / 8);
    this.byte(size === 0 ? value : -112 - size);
    for (let shift = 8 * (size - 1); shift >= 0; shift -= 8) this.byte(value >>> shift);
  }

  raw(bytes: Uint8Array): void {
    const at = this.reserve(bytes.length);
    this.bytes.set(bytes, at);
  }

  text(text: string): void {
    const size = Buffer.byteLength(text);
    this.vint(size);
    const at = this.reserve(size);
    this.bytes.write(text, at);
  }

  /** A copy of what was written; then it starts afresh. */
  take(): Buffer {
    const written = Buffer.from(this.bytes.subarray(0, this.size));
    this.size = 0;
    return written;
  }
}
