/** A HyperLogLog sketch is `2 ** precision` registers, each the longest run of zeros seen plus one. */

/** `slotBits` and `rankBits` are independent 32-bit hashes of one value. */
export function addToSketch(registers: Uint8Array, slotBits: number, rankBits: number): void {
  const slot = slotBits & (registers.length - 1);
  registers[slot] = Math.max(registers[slot], Math.clz32(rankBits) + 1);
}

export function mergeSketches(target: Uint8Array, other: Uint8Array): Uint8Array {
  for (let slot = 0; slot < target.length; slot++) target[slot] = Math.max(target[slot], other[slot]);
  return target;
}

/** Ertl's correction for empty registers, which removes the bias at small counts. */
function emptyWeight(share: number): number {
  if (share === 1) return Infinity;
  let weight = share;
  for (let power = share * share, factor = 1; power > 0; power *= power, factor *= 2) weight += power * factor;
  return weight;
}

export function estimateDistinct(registers: Uint8Array): number {
  const size = registers.length;
  let empty = 0;
  let weight = 0;
  for (const rank of registers) {
    if (rank === 0) empty++;
    else weight += 2 ** -rank;
  }
  return Math.round((size * size) / (2 * Math.LN2) / (weight + size * emptyWeight(empty / size)));
}
