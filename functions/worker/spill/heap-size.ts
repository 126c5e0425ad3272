const SAMPLES = 8;
const MAX_DEPTH = 6;
/** A pointer, and the spare room of an array that grows. */
const SLOT_BYTES = 12;

function sampledItems(items: Iterable<unknown>, count: number, depth: number): number {
  let bytes = 0;
  let seen = 0;
  for (const item of items) {
    bytes += heapSize(item, depth);
    if (++seen === SAMPLES) break;
  }
  return seen === 0 ? 0 : (bytes / seen) * count;
}

/** Roughly the bytes that V8 holds for a value, beside the pointer to it. It looks at a bounded sample. */
export function heapSize(value: unknown, depth = 0): number {
  if (typeof value === "string") return 24 + 1.25 * value.length;
  if (typeof value === "number") return (value | 0) === value ? 0 : 16;
  if (typeof value === "bigint") return 32;
  if (typeof value !== "object" || value === null) return 0;
  if (depth >= MAX_DEPTH) return 64;
  if (Array.isArray(value)) {
    const samples = Math.min(value.length, depth < 3 ? SAMPLES : 2);
    let bytes = 0;
    for (let i = 0; i < samples; i++) bytes += heapSize(value[Math.floor((i * value.length) / samples)], depth + 1);
    return 48 + (samples === 0 ? 0 : (SLOT_BYTES + bytes / samples) * value.length);
  }
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return 200 + value.byteLength;
  if (value instanceof Map || value instanceof Set)
    return 200 + 32 * value.size + sampledItems(value, value.size, depth + 1);
  if (value instanceof Date) return 96;
  const fields = Object.values(value);
  if (fields.length > 8 * SAMPLES) return 72 * fields.length + sampledItems(fields, fields.length, depth + 1);
  let bytes = 40;
  for (const field of fields) bytes += SLOT_BYTES + heapSize(field, depth + 1);
  return bytes;
}

const BATCH_BYTES = 2 ** 20;

/** How many records like this one make a batch of modest size; at least one. */
export function fittingCount(sample: unknown): number {
  return Math.ceil(BATCH_BYTES / (SLOT_BYTES + heapSize(sample)));
}
