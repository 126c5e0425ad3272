import { LimitError } from "./errors.ts";

/** Checked by each task for its own result, and by the driver for their sum. */
export function checkResultSize(bytes: number, maxResultBytes: number): void {
  if (bytes <= maxResultBytes) return;
  throw new LimitError(
    `The result is larger than maxResultMb (${maxResultBytes / 2 ** 20}). ` +
      "Save it to files, walk it with toLocalIterator, or raise maxResultMb.",
  );
}
