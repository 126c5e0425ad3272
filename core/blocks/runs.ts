import type { ClassTable } from "../codec/class-table.ts";
import { Encoder } from "../codec/index.ts";

const RUN_BYTES = 64 * 1024;

/** Encodes records as runs of modest size, each of which `decodeRecords` reads on its own. */
export class RunWriter {
  readonly #encoder: Encoder;
  #runs: Uint8Array[] = [];
  #sealedBytes = 0;

  constructor(classes: ClassTable) {
    this.#encoder = new Encoder(classes);
  }

  /** All that was ever added. */
  get bytes(): number {
    return this.#sealedBytes + this.#encoder.size;
  }

  add(record: unknown): void {
    this.#encoder.write(record);
    if (this.#encoder.size >= RUN_BYTES) this.#seal();
  }

  /** The runs since the last call. */
  take(): Uint8Array[] {
    if (this.#encoder.size > 0) this.#seal();
    const runs = this.#runs;
    this.#runs = [];
    return runs;
  }

  #seal(): void {
    this.#sealedBytes += this.#encoder.size;
    this.#runs.push(this.#encoder.take());
  }
}
