/** Scrambles 32 bits so that every input bit affects every output bit. */
export function mix32(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** A seeded generator (sfc32). Each `stream` of a seed is independent of the others. */
export class Random {
  #a: number;
  #b: number;
  #c: number;
  #counter = 1;

  constructor(seed: number, stream = 0) {
    const [low, high] = new Int32Array(Float64Array.of(seed).buffer);
    this.#a = mix32(low);
    this.#b = mix32(high);
    this.#c = mix32(stream + 1);
    for (let round = 0; round < 16; round++) this.next();
  }

  /** Uniform in `[0, 1)`. */
  next(): number {
    const bits = (this.#a + this.#b + this.#counter) | 0;
    this.#counter = (this.#counter + 1) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + bits) | 0;
    return (bits >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    return Math.floor(this.next() * bound);
  }

  /** A draw from the Poisson distribution: the arrivals of a unit-rate process within `mean`. */
  poisson(mean: number): number {
    let arrivals = 0;
    for (let time = this.#gap(); time < mean; time += this.#gap()) arrivals++;
    return arrivals;
  }

  shuffle<T>(items: T[]): T[] {
    for (let last = items.length - 1; last > 0; last--) {
      const other = this.below(last + 1);
      [items[last], items[other]] = [items[other], items[last]];
    }
    return items;
  }

  #gap(): number {
    return -Math.log(1 - this.next());
  }
}
