/**
 * Fills `output` from Parquet's mix of repeated and bit-packed runs of `width`-bit integers. hyparquet's reader
 * trusts a run's length, so one damaged byte can make it loop for minutes.
 */
export function readRuns<T extends Uint8Array | Uint32Array>(bytes: Uint8Array, width: number, output: T): T {
  let at = 0;
  let filled = 0;
  while (filled < output.length) {
    let header = 0;
    for (let scale = 1, more = true; more; scale *= 0x80) {
      if (at >= bytes.length || scale > 2 ** 28 || !(width <= 32)) throw damaged();
      header += (bytes[at] & 0x7f) * scale;
      more = bytes[at++] >= 0x80;
    }
    const length = Math.floor(header / 2);
    if (header % 2 === 0) {
      let value = 0;
      for (let shift = 0; shift < width; shift += 8) value |= bytes[at++] << shift;
      if (at > bytes.length) throw damaged();
      output.fill(value, filled, filled + length);
      filled += length;
    } else {
      const count = Math.min(8 * length, output.length - filled);
      if (at + (count * width) / 8 > bytes.length) throw damaged();
      unpack(bytes, at, width, output.subarray(filled, filled + count));
      at += length * width;
      filled += count;
    }
  }
  return output;
}

function unpack(bytes: Uint8Array, start: number, width: number, output: Uint8Array | Uint32Array): void {
  const mask = width === 32 ? -1 : (1 << width) - 1;
  let at = start;
  let used = 0;
  for (let index = 0; index < output.length && width > 0; index++) {
    let value = bytes[at] >>> used;
    for (let have = 8 - used, next = at + 1; have < width; have += 8) value |= bytes[next++] << have;
    output[index] = value & mask;
    at += (used + width) >>> 3;
    used = (used + width) & 7;
  }
}

function damaged(): RangeError {
  return new RangeError("a page's runs are cut short, so the file is damaged");
}
