import { UsageError } from "../../../core/errors.ts";

/** Where in the engine's bucket contexts keep their scratch. */
export const SCRATCH_PREFIX = "scratch/";

/** The engine's numeric settings, with the range that Lambda takes. Its cap on time has changed, and is left to it. */
export const ENGINE_NUMBERS = {
  // One full vCPU: a task is one JavaScript thread, so more memory adds cost and little speed.
  memoryMb: { default: 1769, min: 128, max: 10_240 },
  timeoutSeconds: { default: 300, min: 10, max: Number.POSITIVE_INFINITY },
  diskMb: { default: 10_240, min: 512, max: 10_240 },
  // Half of an account's usual quota, so that a job does not starve the account's other functions.
  concurrency: { default: 500, min: 1, max: Number.POSITIVE_INFINITY },
} as const;

export type EngineNumber = keyof typeof ENGINE_NUMBERS;

/** Returns `value` if it is in the setting's range. `label` is the name under which the user gave it. */
export function checkEngineNumber(setting: EngineNumber, value: number, label: string): number {
  const { min, max } = ENGINE_NUMBERS[setting];
  if (Number.isSafeInteger(value) && value >= min && value <= max) return value;
  const range = Number.isFinite(max) ? `from ${min} to ${max}` : `of at least ${min}`;
  throw new UsageError(`${label} must be a whole number ${range}.`);
}
