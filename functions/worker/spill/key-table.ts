import { hashKey, keysEqual } from "../../../core/keys/index.ts";
import { mix32 } from "../../../core/math/random.ts";

/** A slot is three words that stand for the key, and then the key's number plus one. */
const SLOT_WORDS = 4;
const INITIAL_SLOTS = 32;
const MAX_LOAD = 0.6;
/** What the third word holds, beside the end of a short string and its length. */
const INTEGER = 0x10 << 24;
const HASHED = 0x20 << 24;
const LONGEST_INLINE_STRING = 11;
/** A long string is at first hashed by this many last characters, and by as many again from before them. */
const SAMPLED_CHARACTERS = 10;
/** V8 copies a shorter substring, and makes a longer one a view of its parent. */
const SHORTEST_SLICED_STRING = 13;

/** Slot bytes per key, at the average load, and the key's place in `keys`. */
export const KEY_OVERHEAD_BYTES = 56;

function hashCharacters(text: string, start: number, end: number, step: number, seed: number): number {
  let hash = seed;
  for (let at = start; at < end; at += step) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash;
}

/**
 * A well-spread hash for spill buckets and sketches. It is not the partition hash, which is the same modulo the
 * partition count for every key of a partition, and which many short strings share.
 */
export function tableHash(key: unknown): number {
  return mix32(typeof key === "string" ? hashCharacters(key, 0, key.length, 1, key.length) : hashKey(key));
}

function sampledHash(text: string): number {
  const tail = text.length - SAMPLED_CHARACTERS;
  const step = ((tail / SAMPLED_CHARACTERS) | 0) + 1;
  return hashCharacters(text, tail, text.length, 1, hashCharacters(text, 0, tail, step, text.length));
}

/** A copy lets go of the text that a substring was cut from, and V8 compares it far faster than a view. */
function flatCopy(text: string): string {
  const joined = text[0] + text.slice(1);
  // Reading a concatenation is what makes V8 copy its parts into one.
  joined.charCodeAt(0);
  return joined;
}

function homeOf(a: number, b: number, c: number): number {
  return mix32((Math.imul(mix32(a) ^ b, 0x9e3779b1) + c) | 0);
}

/**
 * Numbers keys, by value, in the order of their arrival. Unlike a `Map`, it is not limited to 2^24 of them. In a large
 * table, a lookup's time goes to cache misses, so integers and short strings are compared within their slot.
 */
export class KeyTable {
  readonly keys: unknown[] = [];
  #slots = new Int32Array(SLOT_WORDS * INITIAL_SLOTS);
  #samplesStrings = true;
  #falseMatches = 0;
  /** The words of the key that was last looked for. */
  readonly #words = new Int32Array(3);

  /** The key's number, or -1. */
  find(key: unknown): number {
    const at = this.#probe(key);
    return this.#slots[at + 3] - 1;
  }

  /** The key's number. A new key gets the next one. */
  insert(key: unknown): number {
    const at = this.#probe(key);
    const found = this.#slots[at + 3];
    return found === 0 ? this.#append(key, at) : found - 1;
  }

  /** The slot that holds the key, or the empty one where it belongs. */
  #probe(key: unknown): number {
    let a = 0;
    let b = 0;
    let c = HASHED;
    if (typeof key === "string" && key.length <= LONGEST_INLINE_STRING) {
      let bits = 0;
      let high = 0;
      for (let at = 0; at < key.length; at++) {
        const code = key.charCodeAt(at);
        bits |= code;
        high = (high << 8) | (b >>> 24);
        b = (b << 8) | (a >>> 24);
        a = (a << 8) | code;
      }
      if (bits < 256) c = (key.length << 24) | high;
      else a = tableHash(key);
    } else if (typeof key === "number" && (key | 0) === key) {
      a = key | 0;
      c = INTEGER;
    } else {
      const sampled = typeof key === "string" && this.#samplesStrings && key.length > 2 * SAMPLED_CHARACTERS;
      a = sampled ? sampledHash(key) : tableHash(key);
    }

    const slots = this.#slots;
    const mask = slots.length - SLOT_WORDS;
    for (let at = homeOf(a, b, c) & mask; ; at = (at + SLOT_WORDS) & mask) {
      const entry = slots[at + 3];
      if (entry === 0) {
        const words = this.#words;
        words[0] = a;
        words[1] = b;
        words[2] = c;
        return at;
      }
      if (slots[at] !== a || slots[at + 1] !== b || slots[at + 2] !== c) continue;
      if (c !== HASHED) return at;
      const other = this.keys[entry - 1];
      if (typeof key === "string" ? key === other : keysEqual(key, other)) return at;
      if (this.#samplesStrings && ++this.#falseMatches > 64 + (this.keys.length >> 1))
        return this.#hashWholeStrings(key);
    }
  }

  /** The keys differ where the samples do not look. */
  #hashWholeStrings(pending: unknown): number {
    this.#samplesStrings = false;
    this.#slots.fill(0);
    for (let entry = 0; entry < this.keys.length; entry++) this.#fill(this.#probe(this.keys[entry]), entry + 1);
    return this.#probe(pending);
  }

  #fill(at: number, count: number): void {
    const slots = this.#slots;
    const words = this.#words;
    slots[at] = words[0];
    slots[at + 1] = words[1];
    slots[at + 2] = words[2];
    slots[at + 3] = count;
  }

  #append(key: unknown, at: number): number {
    const own = typeof key === "string" && key.length >= SHORTEST_SLICED_STRING ? flatCopy(key) : key;
    const count = this.keys.push(own);
    this.#fill(at, count);
    if (SLOT_WORDS * count > MAX_LOAD * this.#slots.length) this.#grow();
    return count - 1;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - SLOT_WORDS;
    for (let from = 0; from < old.length; from += SLOT_WORDS) {
      if (old[from + 3] === 0) continue;
      let at = homeOf(old[from], old[from + 1], old[from + 2]) & mask;
      while (slots[at + 3] !== 0) at = (at + SLOT_WORDS) & mask;
      for (let word = 0; word < SLOT_WORDS; word++) slots[at + word] = old[from + word];
    }
    this.#slots = slots;
  }
}
