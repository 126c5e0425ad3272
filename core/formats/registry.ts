import { compressStream } from "../compression/index.ts";
import { DeploymentError } from "../errors.ts";
import type {
  Batches,
  FileSplit,
  FormatEnvironment,
  FormatReader,
  FormatSpec,
  FormatWriter,
  InputPartition,
  PartReceipt,
  SaveDestination,
  Share,
} from "./format.ts";
import { InputFile, SMALL_FILE_BYTES } from "./input-file.ts";

const MAX_FILES_AHEAD = 16;

const READERS: Record<string, () => Promise<FormatReader<never>>> = {
  text: async () => (await import("./text/lines.ts")).readLines,
  wholeText: async () => (await import("./whole-files.ts")).readWholeText,
  binary: async () => (await import("./whole-files.ts")).readBinary,
  csv: async () => (await import("./csv/read.ts")).readCsv,
  csvQuotes: async () => (await import("./csv/read.ts")).scanQuotes,
  json: async () => (await import("./json/read.ts")).readJson,
  parquet: async () => (await import("./parquet/read.ts")).readParquet,
  sequence: async () => (await import("./sequence/read.ts")).readSequence,
  object: async () => (await import("./object/read.ts")).readObjects,
};

const WRITERS: Record<string, () => Promise<FormatWriter<never>>> = {
  text: async () => (await import("./text/write.ts")).writeLines,
  csv: async () => (await import("./csv/write.ts")).writeCsv,
  json: async () => (await import("./json/write.ts")).writeJson,
  parquet: async () => (await import("./parquet/write.ts")).writeParquet,
  sequence: async () => (await import("./sequence/write.ts")).writeSequence,
  object: async () => (await import("./object/write.ts")).writeObjects,
};

/** The records of a share of a partition, in order. */
export async function* readPartition(
  reader: FormatSpec,
  partition: InputPartition,
  share: Share,
  environment: FormatEnvironment,
): Batches {
  const read = await load(READERS, reader);
  const waiting = splitsOfShare(partition, share).reverse();
  const ahead: InputFile[] = [];
  // Small files are fetched ahead, more of them as the consumer shows that it wants more.
  for (let wanted = 1; ; wanted = Math.min(2 * wanted, MAX_FILES_AHEAD)) {
    for (const split of waiting.splice(Math.max(0, waiting.length - wanted + ahead.length)).reverse()) {
      const file = new InputFile(split, environment);
      if (split.size <= SMALL_FILE_BYTES) file.head().catch(() => {});
      ahead.push(file);
    }
    const file = ahead.shift();
    if (!file) return;
    environment.signal.throwIfAborted();
    yield* read(file, reader.options as never, environment);
  }
}

/** Writes a partition as one staged file, which stays invisible until the driver commits its receipt. */
export async function writePartition(
  destination: SaveDestination,
  partition: number,
  records: Batches,
  environment: FormatEnvironment,
): Promise<PartReceipt> {
  const { writer, folder, extension, compression } = destination;
  const write = await load(WRITERS, writer);
  let count = 0;
  let detail: unknown;
  async function* counted(): Batches {
    for await (const batch of records) {
      count += batch.length;
      yield batch;
    }
  }
  async function* encoded(): AsyncIterable<Uint8Array> {
    detail = yield* write(counted(), writer.options as never, environment);
  }
  const file = environment.store.stage(`${folder}part-${String(partition).padStart(5, "0")}${extension}`);
  try {
    for await (const chunk of compression ? compressStream(compression, encoded()) : encoded()) {
      environment.signal.throwIfAborted();
      await file.write(chunk);
    }
    environment.signal.throwIfAborted();
    const staged = await file.finish();
    environment.signal.throwIfAborted();
    return { staged, records: count, detail };
  } catch (error) {
    // The driver discards whatever this leaves, and the first error is the one to report.
    await file.abort().catch(() => {});
    throw error;
  }
}

function load<T>(table: Record<string, () => Promise<T>>, { format }: FormatSpec): Promise<T> {
  const loader = table[format];
  if (!loader) throw new DeploymentError(`This worker does not know the format "${format}". Deploy it again.`);
  return loader();
}

/** Cuts the splits, laid end to end, down to a share of their bytes. */
function splitsOfShare({ splits, bytes }: InputPartition, share: Share): FileSplit[] {
  if (share.from <= 0 && share.to >= 1) return [...splits];
  const from = Math.floor(share.from * bytes);
  const to = Math.floor(share.to * bytes);
  let passed = 0;
  return splits.flatMap((split) => {
    const start = split.start + Math.max(0, from - passed);
    const end = Math.min(split.end, split.start + to - passed);
    passed += split.end - split.start;
    return start < end ? [{ ...split, start, end }] : [];
  });
}
