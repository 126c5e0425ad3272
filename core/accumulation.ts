import { UsageError } from "./errors.ts";
import { preview } from "./preview.ts";

/** Checks an amount for a long or double accumulator, on the driver or in a task. */
export function checkedAmount(kind: "long" | "double", amount: unknown): number {
  if (typeof amount === "number" && (kind === "double" || Number.isSafeInteger(amount))) return amount;
  const wanted = kind === "long" ? "a whole number; use doubleAccumulator for fractions" : "a number";
  throw new UsageError(`${preview(amount)} was added to a ${kind} accumulator, which takes ${wanted}.`);
}
