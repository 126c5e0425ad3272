import type { ColumnMetaData } from "hyparquet";
import type { InputFile } from "../input-file.ts";

const MIN_WINDOW_BYTES = 64 * 1024;
const MAX_WINDOW_BYTES = 16 * 1024 * 1024;

export interface Range {
  start: number;
  end: number;
}

export function rangeOf({ data_page_offset, dictionary_page_offset, total_compressed_size }: ColumnMetaData): Range {
  const dictionaryFirst = dictionary_page_offset && (dictionary_page_offset < data_page_offset || !data_page_offset);
  const start = Number(dictionaryFirst ? dictionary_page_offset : data_page_offset);
  return { start, end: start + Number(total_compressed_size) };
}

/** One column of a row group, fetched a window at a time. */
export class Chunk {
  /** Where the unread bytes start in the file. */
  position: number;
  readonly #file: InputFile;
  readonly #end: number;
  readonly #windowBytes: number;
  #bytes: Buffer;

  constructor(file: InputFile, { start, end }: Range, windowBytes: number, known: Buffer = Buffer.alloc(0)) {
    this.position = start;
    this.#file = file;
    this.#end = end;
    this.#windowBytes = windowBytes;
    this.#bytes = known;
  }

  get remaining(): number {
    return this.#end - this.position;
  }

  /** At least the next `count` bytes, or all that remain. */
  async peek(count: number): Promise<Buffer> {
    if (this.#bytes.length < Math.min(count, this.remaining)) {
      const from = this.position + this.#bytes.length;
      const to = Math.min(this.#end, Math.max(this.position + count, from + this.#windowBytes));
      const more = await this.#file.read(from, to);
      this.#bytes = this.#bytes.length > 0 ? Buffer.concat([this.#bytes, more]) : more;
    }
    return this.#bytes;
  }

  async take(count: number): Promise<Buffer> {
    if (!(count >= 0 && count <= this.remaining)) throw new RangeError("a page's length is impossible");
    const bytes = await this.peek(count);
    this.#bytes = bytes.subarray(count);
    this.position += count;
    return bytes.subarray(0, count);
  }
}

/**
 * Opens ranges that will be read side by side within about `budgetBytes`. Neighbours that each fit a window are
 * fetched in one request, and no byte outside the ranges is fetched.
 */
export async function openChunks(file: InputFile, ranges: readonly Range[], budgetBytes: number): Promise<Chunk[]> {
  if (!ranges.every(({ start, end }) => start >= 0 && start <= end && end <= file.split.size)) {
    throw new RangeError("a column lies outside the file, so it is truncated or damaged");
  }
  const windowBytes = Math.min(MAX_WINDOW_BYTES, Math.max(MIN_WINDOW_BYTES, Math.floor(budgetBytes / ranges.length)));
  const runs: Range[][] = [];
  for (const range of ranges.filter(({ start, end }) => end - start <= windowBytes)) {
    const run = runs.at(-1);
    if (run?.at(-1)?.end === range.start) run.push(range);
    else runs.push([range]);
  }
  const known = new Map<Range, Buffer>();
  await Promise.all(
    runs.map(async (run) => {
      const first = run[0].start;
      const bytes = await file.read(first, run[run.length - 1].end);
      for (const range of run) known.set(range, bytes.subarray(range.start - first, range.end - first));
    }),
  );
  return ranges.map((range) => new Chunk(file, range, windowBytes, known.get(range)));
}
