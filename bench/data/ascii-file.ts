import { closeSync, openSync, writeFileSync } from "node:fs";

const FLUSH_BYTES = 1 << 20;
const LONGEST_LINE = 4096;
const POWERS_OF_TEN = Array.from({ length: 11 }, (_, exponent) => 10 ** exponent);

/** Writes lines straight into bytes, since gigabytes of joined strings take minutes. */
export class AsciiFile {
  readonly #descriptor: number;
  readonly #buffer = new Uint8Array(FLUSH_BYTES + LONGEST_LINE);
  #position = 0;
  #flushed = 0;

  constructor(path: string) {
    this.#descriptor = openSync(path, "w");
  }

  get size(): number {
    return this.#flushed + this.#position;
  }

  byte(code: number): this {
    this.#buffer[this.#position++] = code;
    return this;
  }

  text(text: string): this {
    const buffer = this.#buffer;
    let position = this.#position;
    for (let i = 0; i < text.length; i++) buffer[position++] = text.charCodeAt(i);
    this.#position = position;
    return this;
  }

  /** A number from 0 to 2^31, padded with zeros to `width`. */
  integer(value: number, width = 1): this {
    let digits = width;
    while (value >= POWERS_OF_TEN[digits]) digits++;
    let rest = value | 0;
    for (let i = digits - 1; i >= 0; i--) {
      this.#buffer[this.#position + i] = 48 + (rest % 10);
      rest = (rest / 10) | 0;
    }
    this.#position += digits;
    return this;
  }

  /** 1234 as `12.34`. */
  hundredths(value: number): this {
    return this.integer(Math.floor(value / 100))
      .text(".")
      .integer(value % 100, 2);
  }

  endLine(): void {
    this.byte(10);
    if (this.#position >= FLUSH_BYTES) this.#flush();
  }

  close(): void {
    this.#flush();
    closeSync(this.#descriptor);
  }

  #flush(): void {
    writeFileSync(this.#descriptor, this.#buffer.subarray(0, this.#position));
    this.#flushed += this.#position;
    this.#position = 0;
  }
}
