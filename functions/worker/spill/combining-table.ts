import type { Combiner } from "./combiners.ts";
import { Gauge, heapIsTight } from "./gauge.ts";
import { heapSize } from "./heap-size.ts";
import { KEY_OVERHEAD_BYTES, KeyTable } from "./key-table.ts";
import { ValueColumn } from "./value-column.ts";

const SAMPLES = 24;
const MAX_CHECK_INTERVAL = 16_384;
/** A pointer, and the room that an array reserves once it is pushed to. */
const KEPT_VALUE_BYTES = 32;

/** One combined value per key, in memory, with an estimate of what they take. */
export class CombiningTable {
  readonly values = new ValueColumn();
  readonly #index = new KeyTable();
  readonly #combiner: Combiner;
  readonly #limitBytes: number;
  readonly #kept: Gauge | undefined;
  /** The entry with the largest value seen: an even sample would miss a hot key. */
  #largest = 0;
  #interval = 1;
  #countdown = 1;
  #records = 0;
  #bytes = 0;

  constructor(combiner: Combiner, limitBytes: number) {
    this.#combiner = combiner;
    this.#limitBytes = limitBytes;
    this.#kept = combiner.keepsValues ? new Gauge(limitBytes) : undefined;
  }

  get keys(): unknown[] {
    return this.#index.keys;
  }

  /** How many values were added, as of the last measurement. */
  get records(): number {
    return this.#records;
  }

  /** Whether the table is over its limit, as of the last measurement. */
  get full(): boolean {
    return this.#bytes > this.#limitBytes;
  }

  /** Whether it should be emptied, though its estimate may be low. */
  get pressed(): boolean {
    return this.full || (this.#interval === MAX_CHECK_INTERVAL && heapIsTight());
  }

  get largest(): { key: unknown; bytes: number } {
    return { key: this.keys[this.#largest], bytes: heapSize(this.values.get(this.#largest)) };
  }

  /** True when the table has just measured itself, which is the time to ask whether it is full. */
  add(key: unknown, value: unknown): boolean {
    const values = this.values;
    const entry = this.#index.insert(key);
    values.set(
      entry,
      entry === values.length ? this.#combiner.create(value) : this.#combiner.add(values.get(entry), value),
    );
    const keptTooMuch = this.#kept?.add(value, KEPT_VALUE_BYTES);
    if (--this.#countdown > 0 && !(keptTooMuch && !this.full)) return false;
    this.#measure(entry);
    return true;
  }

  #measure(latest: number): void {
    const { keys, values } = this;
    this.#records += this.#interval - this.#countdown;
    if (heapSize(values.get(latest)) > heapSize(values.get(this.#largest))) this.#largest = latest;
    const samples = Math.min(SAMPLES, keys.length);
    let sampled = 0;
    for (let i = 0; i < samples; i++) {
      const entry = Math.floor(((i + 0.5) * keys.length) / samples);
      sampled += heapSize(keys[entry]);
      sampled += this.#kept || entry === this.#largest ? 0 : heapSize(values.get(entry));
    }
    const perKey = sampled / samples + KEY_OVERHEAD_BYTES + (this.#kept ? 96 : 12);
    this.#bytes = perKey * keys.length + (this.#kept?.bytes ?? heapSize(values.get(this.#largest)));
    // Measure again before another eighth of the limit can have been taken.
    const allowed = Math.floor(this.#limitBytes / 8 / (this.#bytes / this.#records));
    this.#interval = Math.max(1, Math.min(allowed, 2 * this.#interval, MAX_CHECK_INTERVAL));
    this.#countdown = this.#interval;
  }
}
