import { firstBytes } from "../bytes.ts";
import { LimitError } from "../errors.ts";
import type { Batches } from "./format.ts";
import type { InputFile } from "./input-file.ts";
import type { TextSettings } from "./text/layout.ts";
import { TextFile } from "./text/text-file.ts";

export async function* readWholeText(input: InputFile, settings: TextSettings): Batches<[string, string]> {
  const file = await TextFile.open(input, settings);
  const { maxRecordBytes } = settings;
  const bytes = await firstBytes(file.utf8(input.split), maxRecordBytes + 1);
  checkFileSize(file.name, bytes.length, maxRecordBytes);
  yield [[file.name, await file.decode(bytes, input.split, 0)]];
}

export async function* readBinary(input: InputFile, settings: { maxRecordBytes: number }): Batches<[string, Buffer]> {
  const { name, size } = input.split;
  checkFileSize(name, size, settings.maxRecordBytes);
  yield [[name, await input.read(0, size)]];
}

function checkFileSize(name: string, size: number, limit: number): void {
  if (size <= limit) return;
  throw new LimitError(
    `${name} would be one record, from byte offset 0, of more than ${limit} bytes. Raise maxRecordBytes, or read it by lines with textFile.`,
  );
}
