import { EmberlineError, InputError, LimitError, messageOf } from "../../errors.ts";
import type { InputFile } from "../input-file.ts";

/** A reader nearly always stops within this distance of the end of its split. */
const LOOKAHEAD_BYTES = 512 * 1024;

/** A position in a file that is read forwards, for formats that are split at sync markers. */
export class Cursor {
  /** What has been fetched. The unread part starts at `offset`. */
  bytes: Buffer = Buffer.alloc(0);
  offset = 0;
  readonly #file: InputFile;
  readonly #chunks: AsyncGenerator<Buffer>;
  /** The position of `bytes` in the file. */
  #base: number;

  constructor(file: InputFile, start: number) {
    this.#file = file;
    this.#base = start;
    this.#chunks = chunksFrom(file, start);
  }

  get position(): number {
    return this.#base + this.offset;
  }

  get available(): number {
    return this.bytes.length - this.offset;
  }

  /** How many bytes of the file are unread. */
  get remaining(): number {
    return this.#file.split.size - this.position;
  }

  /** Makes `count` bytes available. */
  async need(count: number): Promise<void> {
    if (count <= this.available) return;
    if (count > this.remaining) throw new RangeError("it ends too soon, so it is truncated or damaged");
    const parts = this.available > 0 ? [this.bytes.subarray(this.offset)] : [];
    for (let size = this.available; size < count; ) {
      const next = await this.#chunks.next();
      if (next.done) throw new RangeError("it is shorter than when it was listed");
      parts.push(next.value);
      size += next.value.length;
    }
    this.#base = this.position;
    this.bytes = parts.length === 1 ? parts[0] : Buffer.concat(parts);
    this.offset = 0;
  }

  async take(count: number): Promise<Buffer> {
    await this.need(count);
    this.offset += count;
    return this.bytes.subarray(this.offset - count, this.offset);
  }

  /** Moves to the next `marker` that starts inside the split. Returns false if there is none. */
  async seek(marker: Buffer): Promise<boolean> {
    const { end } = this.#file.split;
    while (this.position < end && this.remaining >= marker.length) {
      await this.need(marker.length);
      const found = this.bytes.indexOf(marker, this.offset);
      this.offset = found >= 0 ? found : this.bytes.length - marker.length + 1;
      if (found >= 0) return this.position < end;
    }
    return false;
  }

  async close(): Promise<void> {
    await this.#chunks.return(undefined);
  }
}

async function* chunksFrom(file: InputFile, start: number): AsyncGenerator<Buffer> {
  const likelyEnd = Math.max(start, file.split.end) + LOOKAHEAD_BYTES;
  yield* file.stream(start, likelyEnd);
  yield* file.stream(likelyEnd);
}

/** Turns what a parser threw into an error that names the file and the place. Other failures pass unchanged. */
export function unreadable(file: InputFile, place: string, cause: unknown): unknown {
  if (cause instanceof EmberlineError || (cause as Error | undefined)?.name === "AbortError") return cause;
  return new InputError(`Cannot read ${file.split.name} ${place}: ${messageOf(cause)}.`, { cause });
}

export function recordTooLarge(file: InputFile, position: number, limit: number): LimitError {
  return new LimitError(
    `${file.split.name} has a record of more than ${limit} bytes at byte offset ${position}. Raise maxRecordBytes, unless the file is damaged.`,
  );
}
