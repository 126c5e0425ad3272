export class Tally {
  count: number;

  constructor(count: number) {
    this.count = count;
  }

  plus(other: Tally): Tally {
    return new Tally(this.count + other.count);
  }

  toString(): string {
    return "|".repeat(this.count);
  }
}
