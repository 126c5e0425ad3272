import { type FileMetaData, parquetMetadata } from "hyparquet";
import { type InputFile, SMALL_FILE_BYTES } from "../input-file.ts";

const FIRST_GUESS_BYTES = 64 * 1024;
const MAX_FOOTER_BYTES = 256 * 1024 * 1024;
/** The footer's length and the magic number. */
const TAIL_BYTES = 8;

export async function readFooter(file: InputFile): Promise<FileMetaData> {
  const { size } = file.split;
  if (size <= SMALL_FILE_BYTES) await file.head();
  let tail = await file.read(Math.max(0, size - FIRST_GUESS_BYTES), size);
  const magic = tail.length < TAIL_BYTES ? "" : tail.toString("latin1", tail.length - 4);
  if (magic === "PARE") throw new RangeError("it is encrypted, which is not supported");
  if (magic !== "PAR1") {
    const started = (await file.head()).toString("latin1", 0, 4) === "PAR1";
    throw new RangeError(started ? "it has no footer, so it is truncated" : "it is not a Parquet file");
  }
  const length = tail.readUInt32LE(tail.length - TAIL_BYTES) + TAIL_BYTES;
  if (length > Math.min(size, MAX_FOOTER_BYTES)) throw new RangeError("its footer's length is impossible");
  if (length > tail.length) tail = await file.read(size - length, size);
  return parquetMetadata(tail, { geoparquet: false });
}
