/**
 * Sorts by 32-bit digits of the keys with a radix sort, and compares keys only among records whose digits tie. A
 * comparison sort spends most of its time chasing pointers to keys that are not in the processor's cache.
 */
import { compareKeys } from "../../../core/keys/index.ts";

/** Never orders two keys against `compareKeys`, given that their earlier digits are equal. */
type Digit = (key: never, depth: number) => number;

const RADIX_BITS = 11;
const RADIX_MASK = 2 ** RADIX_BITS - 1;
const MAX_INSERTION_SORT = 12;
const MIN_RADIX_SORT = 256;
const MAX_TEXT_DIGITS = 16;

const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);

function numberDigit(key: number, depth: number): number {
  float[0] = key + 0;
  const sign = floatWords[1] >> 31;
  return depth === 0 ? floatWords[1] ^ (sign | 0x80000000) : floatWords[0] ^ sign;
}

/** Four characters. From the first one that does not fit in a byte, all digits are the highest. */
function textDigit(key: string, depth: number): number {
  const start = 4 * depth;
  const end = Math.min(start + 4, key.length);
  let digit = 0;
  for (let at = 0; at < end; at++) {
    const code = key.charCodeAt(at);
    if (code >= 0xff) return at <= start ? -1 : digit | (-1 >>> (8 * (at - start)));
    if (at >= start) digit |= code << (24 - 8 * (at - start));
  }
  return digit;
}

interface Digits {
  /** The keys, or their first items. */
  of: readonly unknown[];
  digit: Digit;
  depth: number;
}

function digitsFor(keys: readonly unknown[]): Digits | undefined {
  if (keys.every((key) => typeof key === "string")) return { of: keys, digit: textDigit, depth: MAX_TEXT_DIGITS };
  if (keys.every((key) => typeof key === "number" && !Number.isNaN(key)))
    return { of: keys, digit: numberDigit, depth: 2 };
  if (keys.every((key) => Array.isArray(key) && key.constructor === Array && key.length > 0)) {
    return digitsFor(keys.map((key) => (key as unknown[])[0]));
  }
  return undefined;
}

class KeySorter {
  readonly order: Uint32Array;
  readonly #keys: readonly unknown[];
  readonly #sign: number;
  readonly #digits: Digits | undefined;
  readonly #values: Uint32Array;
  readonly #spareValues: Uint32Array;
  readonly #spareOrder: Uint32Array;

  constructor(keys: readonly unknown[], ascending: boolean) {
    this.#keys = keys;
    this.#sign = ascending ? 1 : -1;
    this.#digits = keys.length >= MIN_RADIX_SORT ? digitsFor(keys) : undefined;
    this.order = new Uint32Array(keys.length);
    for (let row = 0; row < keys.length; row++) this.order[row] = row;
    const size = this.#digits ? keys.length : 0;
    this.#values = new Uint32Array(size);
    this.#spareValues = new Uint32Array(size);
    this.#spareOrder = new Uint32Array(size);
  }

  sort(from: number, to: number, depth: number): void {
    if (to - from <= MAX_INSERTION_SORT) this.#insertionSort(from, to);
    else if (this.#digits && depth < this.#digits.depth && to - from >= MIN_RADIX_SORT)
      this.#digitSort(this.#digits, from, to, depth);
    else this.#comparisonSort(from, to);
  }

  #insertionSort(from: number, to: number): void {
    const { order } = this;
    const keys = this.#keys;
    for (let next = from + 1; next < to; next++) {
      const row = order[next];
      let at = next;
      for (; at > from && this.#sign * compareKeys(keys[order[at - 1]], keys[row]) > 0; at--) order[at] = order[at - 1];
      order[at] = row;
    }
  }

  #comparisonSort(from: number, to: number): void {
    const keys = this.#keys;
    const sign = this.#sign;
    const rows = Array.from(this.order.subarray(from, to)).sort((a, b) => sign * compareKeys(keys[a], keys[b]));
    this.order.set(rows, from);
  }

  #digitSort({ of, digit }: Digits, from: number, to: number, depth: number): void {
    const values = this.#values;
    const flip = this.#sign < 0 ? -1 : 0;
    let varying = 0;
    for (let at = from; at < to; at++) {
      values[at] = digit(of[this.order[at]] as never, depth) ^ flip;
      varying |= values[at] ^ values[from];
    }
    for (let shift = 0; shift < 32; shift += RADIX_BITS) {
      if ((varying >>> shift) & RADIX_MASK) this.#radixPass(from, to, shift);
    }
    for (let start = from, end = from; start < to; start = end) {
      while (end < to && values[end] === values[start]) end++;
      if (end - start > 1) this.sort(start, end, depth + 1);
    }
  }

  #radixPass(from: number, to: number, shift: number): void {
    const { order } = this;
    const values = this.#values;
    const spareValues = this.#spareValues;
    const spareOrder = this.#spareOrder;
    const starts = new Uint32Array(RADIX_MASK + 2);
    for (let at = from; at < to; at++) starts[((values[at] >>> shift) & RADIX_MASK) + 1]++;
    starts[0] = from;
    for (let bin = 0; bin <= RADIX_MASK; bin++) starts[bin + 1] += starts[bin];
    for (let at = from; at < to; at++) {
      const place = starts[(values[at] >>> shift) & RADIX_MASK]++;
      spareValues[place] = values[at];
      spareOrder[place] = order[at];
    }
    values.set(spareValues.subarray(from, to), from);
    order.set(spareOrder.subarray(from, to), from);
  }
}

/** The positions of the keys in sorted order. Equal keys stay in the order given, in either direction. */
export function sortedOrder(keys: readonly unknown[], ascending: boolean): Uint32Array {
  const sorter = new KeySorter(keys, ascending);
  sorter.sort(0, keys.length, 0);
  return sorter.order;
}
