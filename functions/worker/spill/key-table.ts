import { hashKey, keysEqual } from "../../../core/keys/index.ts";
import { mix32 } from "../../../core/math/random.ts";

const INITIAL_SLOTS = 64;
/** V8 copies a shorter substring, and makes a longer one a view of its parent. */
const SHORTEST_SLICED_STRING = 13;

/** Index bytes per key, at the average load, and the key's slot in `keys`. */
export const KEY_OVERHEAD_BYTES = 40;

/**
 * A well-spread hash for tables and spill buckets. It is not the partition hash, which is the same modulo the
 * partition count for every key of a partition, and which many short strings share.
 */
export function tableHash(key: unknown): number {
  if (typeof key !== "string") return mix32(hashKey(key));
  let hash = key.length;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return mix32(hash);
}

/** Numbers keys, by value, in the order of their arrival. Unlike a `Map`, it is not limited to 2^24 of them. */
export class KeyTable {
  readonly keys: unknown[] = [];
  /** Open addressing; each slot is a hash and then the key's number plus one. */
  #slots = new Int32Array(2 * INITIAL_SLOTS);
  #mask = 2 * INITIAL_SLOTS - 2;

  /** The key's number, or -1. */
  find(key: unknown): number {
    return this.#slots[this.#probe(key, tableHash(key)) + 1] - 1;
  }

  /** The key's number. A new key gets the next one. */
  insert(key: unknown): number {
    const hash = tableHash(key);
    const at = this.#probe(key, hash);
    const found = this.#slots[at + 1];
    return found === 0 ? this.#append(key, hash, at) : found - 1;
  }

  #probe(key: unknown, hash: number): number {
    const slots = this.#slots;
    const mask = this.#mask;
    for (let at = hash & mask; ; at = (at + 2) & mask) {
      const entry = slots[at + 1];
      if (entry === 0) return at;
      if (slots[at] !== hash) continue;
      const other = this.keys[entry - 1];
      if (typeof key === "string" ? key === other : keysEqual(key, other)) return at;
    }
  }

  #append(key: unknown, hash: number, at: number): number {
    // Slicing a fresh concatenation copies the characters, which frees the text that the key was cut from.
    const own = typeof key === "string" && key.length >= SHORTEST_SLICED_STRING ? ` ${key}`.slice(1) : key;
    const count = this.keys.push(own);
    this.#slots[at] = hash;
    this.#slots[at + 1] = count;
    if (4 * count > this.#slots.length) this.#grow();
    return count - 1;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let at = old[from] & mask;
      while (slots[at + 1] !== 0) at = (at + 2) & mask;
      slots[at] = old[from];
      slots[at + 1] = old[from + 1];
    }
    this.#slots = slots;
    this.#mask = mask;
  }
}
