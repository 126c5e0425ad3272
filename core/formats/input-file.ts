import { asBuffer } from "../bytes.ts";
import { InputError, NotFoundError } from "../errors.ts";
import type { ReadOptions } from "../storage/store.ts";
import type { FileSplit, FormatEnvironment } from "./format.ts";

const HEAD_BYTES = 16 * 1024;
/** A file up to this size is fetched in one request. */
export const SMALL_FILE_BYTES = 256 * 1024;

type Access = Pick<FormatEnvironment, "store"> & { signal?: AbortSignal };

/** The file of one split, pinned to the version that was listed. Any range may be read, also outside the split. */
export class InputFile {
  readonly split: FileSplit;
  readonly #environment: Access;
  #head: Promise<Buffer> | undefined;

  constructor(split: FileSplit, environment: Access) {
    this.split = split;
    this.#environment = environment;
  }

  /** The first 16 KiB, or all of a small file. It is read once, and then serves other reads; do not change it. */
  head(): Promise<Buffer> {
    this.#head ??= this.#fetch(0, this.#headBytes);
    return this.#head;
  }

  /** A range as one buffer, clamped to the file. */
  async read(start: number, end: number): Promise<Buffer> {
    const stop = Math.min(end, this.split.size);
    return this.#head && stop <= this.#headBytes ? (await this.#head).subarray(start, stop) : this.#fetch(start, stop);
  }

  /** A range as chunks, clamped to the file. Nothing past the head is requested until the head has been consumed. */
  async *stream(start = 0, end = Infinity): AsyncGenerator<Buffer> {
    const stop = Math.min(end, this.split.size);
    let from = start;
    if (this.#head && from < Math.min(stop, this.#headBytes)) {
      const known = (await this.#head).subarray(from, stop);
      from += known.length;
      yield known;
    }
    if (from >= stop) return;
    try {
      for await (const chunk of this.#environment.store.stream(this.split.uri, this.#range(from, stop))) {
        yield asBuffer(chunk);
      }
    } catch (error) {
      throw this.#explain(error);
    }
  }

  get #headBytes(): number {
    return this.split.size <= SMALL_FILE_BYTES ? this.split.size : HEAD_BYTES;
  }

  async #fetch(start: number, end: number): Promise<Buffer> {
    try {
      return asBuffer(await this.#environment.store.read(this.split.uri, this.#range(start, end)));
    } catch (error) {
      throw this.#explain(error);
    }
  }

  #range(start: number, end: number): ReadOptions {
    return { start, end, version: this.split.version, signal: this.#environment.signal };
  }

  #explain(cause: unknown): unknown {
    if (!(cause instanceof NotFoundError)) return cause;
    return new InputError(`${this.split.name} was deleted after it was listed. Make the RDD again.`, { cause });
  }
}
