import { SHORT_LENGTH, shortAscii } from "./short-ascii.ts";

const LONE_SURROGATE = /\p{Surrogate}/u;
const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const lenient = new TextDecoder("utf-8", { ignoreBOM: true });

export type InvalidBytes = "fail" | "replace";

/** Whether UTF-8 can hold the text: it has no half of a surrogate pair. */
export function fitsUtf8(text: string): boolean {
  return !LONE_SURROGATE.test(text);
}

/** Decodes text from a file that someone else may have written. */
export function readUtf8(bytes: Uint8Array, start: number, end: number, invalidBytes: InvalidBytes): string {
  if (end - start <= SHORT_LENGTH) {
    let seen = 0;
    for (let index = start; index < end; index++) seen |= bytes[index];
    if (seen < 0x80) return shortAscii(bytes, start, end - start);
  }
  try {
    return (invalidBytes === "fail" ? strict : lenient).decode(
      end - start === bytes.length ? bytes : bytes.subarray(start, end),
    );
  } catch (cause) {
    throw new RangeError('text is not valid UTF-8; pass { invalidBytes: "replace" } to read it anyway', { cause });
  }
}
