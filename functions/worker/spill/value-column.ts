/**
 * A growing list of values. While all are numbers they are kept unboxed: in an ordinary array, every update of a sum
 * would leave a new object for the old generation to hold.
 */
export class ValueColumn {
  length = 0;
  #numbers = new Float64Array(8);
  #others: unknown[] | undefined;

  get(index: number): unknown {
    return this.#others === undefined ? this.#numbers[index] : this.#others[index];
  }

  /** `index` may be `length`. */
  set(index: number, value: unknown): void {
    if (this.#others === undefined && typeof value === "number") {
      if (index === this.#numbers.length) this.#grow();
      this.#numbers[index] = value;
    } else {
      (this.#others ?? this.#box())[index] = value;
    }
    if (index === this.length) this.length++;
  }

  #grow(): void {
    const numbers = new Float64Array(2 * this.#numbers.length);
    numbers.set(this.#numbers);
    this.#numbers = numbers;
  }

  #box(): unknown[] {
    this.#others = [...this.#numbers.subarray(0, this.length)];
    this.#numbers = new Float64Array(0);
    return this.#others;
  }
}
