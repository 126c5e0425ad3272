const AMOUNT = /^-?\d+(\.\d{1,2})?$/;

/** Whole cents add up exactly, in any order. */
export function toCents(amount: string): number {
  if (!AMOUNT.test(amount)) throw new RangeError(`"${amount}" is not an amount of money`);
  return Math.round(Number(amount) * 100);
}
