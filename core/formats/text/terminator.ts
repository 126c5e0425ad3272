export const LF = 0x0a;
export const CR = 0x0d;

/** Says where a stream of UTF-8 may be cut into blocks. */
export interface Cutter {
  /** The most bytes that one terminator takes. */
  readonly length: number;
  /** Where the first terminator begins, or -1. */
  firstEnd(bytes: Buffer): number;
  /** The position after the last whole terminator, or 0. `bytes` starts at a record and has none before `from`. */
  lastStart(bytes: Buffer, from: number): number;
}

/** Also finds a record from any place in a file. */
export interface Terminator extends Cutter {
  /**
   * The first position from `from` on at which a record is certain to start, or -1. `bytes` must reach `2 * length`
   * before `from` and `length` past the answer, or to the file's ends. It depends on nothing further away, so the
   * splits on both sides of a cut agree.
   */
  nextStart(bytes: Buffer, from: number): number;
}

/** Cuts between any two characters. */
export const wholeCharacters: Cutter = {
  length: 4,
  firstEnd: () => 0,
  lastStart(bytes) {
    for (let at = bytes.length - 1; at >= Math.max(0, bytes.length - 4); at--) {
      const byte = bytes[at] as number;
      if (byte < 0x80) return at + 1;
      if (byte >= 0xc0) return at;
    }
    return bytes.length < 4 ? 0 : bytes.length;
  },
};

/** LF, CRLF or CR. `encode` gives a character's bytes; `nextStart` alone serves encodings other than UTF-8. */
export function lineTerminator(encode: (text: string) => Buffer = Buffer.from): Terminator {
  const lf = encode("\n");
  const cr = encode("\r");
  const unit = lf.length;
  const firstBreak = (bytes: Buffer, from: number): number => {
    const atLf = find(bytes, lf, from, unit);
    const atCr = find(atLf < 0 ? bytes : bytes.subarray(0, atLf), cr, from, unit);
    return atCr < 0 ? atLf : atCr;
  };
  return {
    length: 2 * unit,
    nextStart(bytes, from) {
      const at = firstBreak(bytes, Math.max(0, from - unit));
      if (at < 0) return -1;
      return at + (isAt(bytes, cr, at) && isAt(bytes, lf, at + unit) ? 2 * unit : unit);
    },
    firstEnd: (bytes) => firstBreak(bytes, 0),
    lastStart(bytes, from) {
      // A CR in the last place may be the first half of a CRLF.
      const last = bytes.length - (bytes[bytes.length - 1] === CR ? 2 : 1);
      for (let at = last; at >= Math.max(0, from - 1); at--) if (bytes[at] === LF || bytes[at] === CR) return at + 1;
      return 0;
    },
  };
}

/**
 * Any string. Occurrences are taken from left to right, so where two overlap, as `aa` does in `aaa`, only a reader
 * that came from the left knows which counts. An occurrence that overlaps no earlier one always counts.
 */
export function customTerminator(delimiter: string, encode: (text: string) => Buffer = Buffer.from): Terminator {
  const mark = encode(delimiter);
  const unit = encode("\n").length;
  const overlapping = (bytes: Buffer, at: number): number => {
    for (let earlier = at - unit; earlier > at - mark.length && earlier >= 0; earlier -= unit) {
      if (isAt(bytes, mark, earlier)) return earlier;
    }
    return -1;
  };
  return {
    length: mark.length,
    nextStart(bytes, from) {
      let at = find(bytes, mark, Math.max(0, from - mark.length), unit);
      while (at >= 0 && overlapping(bytes, at) >= 0) at = find(bytes, mark, at + unit, unit);
      return at < 0 ? -1 : at + mark.length;
    },
    firstEnd: (bytes) => bytes.indexOf(mark),
    lastStart(bytes, from) {
      const floor = Math.max(0, from - mark.length);
      const found = bytes.subarray(floor).lastIndexOf(mark);
      if (found < 0) return 0;
      let at = floor + found;
      for (let earlier = at; earlier >= 0; earlier = overlapping(bytes, at)) at = earlier;
      for (let later = at; later >= 0; later = bytes.indexOf(mark, at + mark.length)) at = later;
      return at + mark.length;
    },
  };
}

function find(bytes: Buffer, mark: Buffer, from: number, unit: number): number {
  let at = bytes.indexOf(mark, from);
  while (at >= 0 && at % unit !== 0) at = bytes.indexOf(mark, at + 1);
  return at;
}

function isAt(bytes: Buffer, mark: Buffer, at: number): boolean {
  return mark.every((byte, index) => bytes[at + index] === byte);
}
