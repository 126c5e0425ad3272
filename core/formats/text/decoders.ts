/** Decodes the next chunk of a stream; without a chunk, ends it. In fatal mode it throws at invalid bytes. */
export type Decode = (bytes?: Uint8Array) => string;

/** Node's Shift_JIS and IBM866 tables rotate three control characters, as IBM's do. */
const ROTATED: Record<string, string> = { "\x1c": "\x1a", "\x7f": "\x1c", "\x1a": "\x7f" };
const ROTATED_PATTERN = new RegExp(`[${Object.keys(ROTATED).join("")}]`, "g");

/** `TextDecoder`, corrected where Node departs from the Encoding Standard. */
export function createDecoder(encoding: string, fatal: boolean): Decode {
  if (encoding === "euc-kr") return koreanDecoder(fatal);
  const decoder = new TextDecoder(encoding === "gbk" ? "gb18030" : encoding, { fatal, ignoreBOM: true });
  const decode: Decode = (bytes) => decoder.decode(bytes, { stream: bytes !== undefined });
  if (!["shift_jis", "ibm866"].includes(encoding) || decoder.decode(Uint8Array.of(0x1a)) === "\x1a") return decode;
  return (bytes) => decode(bytes).replace(ROTATED_PATTERN, (control) => ROTATED[control] as string);
}

let koreanTable: Uint16Array | undefined;

/**
 * Files called EUC-KR are in Windows' superset of it, whose 8,822 further syllables Node turns into other characters
 * without an error. A library with that table would take a quarter of the worker's size.
 */
function koreanDecoder(fatal: boolean): Decode {
  koreanTable ??= buildKoreanTable();
  const table = koreanTable;
  let lead = 0;
  const invalid = (): number => {
    if (fatal) throw new TypeError("The bytes are not valid EUC-KR.");
    return 0xfffd;
  };
  return (bytes) => {
    if (bytes === undefined) return lead === 0 ? "" : String.fromCharCode(invalid());
    const units = new Uint16Array(bytes.length + 1);
    let count = 0;
    for (const byte of bytes) {
      if (lead !== 0) {
        const unit = table[(lead << 8) | byte];
        units[count++] = unit || invalid();
        if (!unit && byte < 0x80) units[count++] = byte;
        lead = 0;
      } else if (byte < 0x80) units[count++] = byte;
      else if (byte === 0x80 || byte === 0xff) units[count++] = invalid();
      else lead = byte;
    }
    return Buffer.from(units.buffer, 0, 2 * count).toString("utf16le");
  };
}

/** The syllables that plain EUC-KR lacks fill the free codes from 0x8141 on, in Unicode's order. */
function buildKoreanTable(): Uint16Array {
  const table = new Uint16Array(0x10000);
  const decoder = new TextDecoder("euc-kr");
  for (let lead = 0xa1; lead <= 0xfe; lead++) {
    for (let trail = 0xa1; trail <= 0xfe; trail++) {
      const character = decoder.decode(Uint8Array.of(lead, trail));
      if (/^[^\ufffd\p{Private_Use}]$/u.test(character)) table[(lead << 8) | trail] = character.charCodeAt(0);
    }
  }
  table.set([0x20ac, 0xae], 0xa2e6);
  const present = new Set(table);
  let code = 0x8140;
  const isFree = (trail: number): boolean =>
    /[a-z]/i.test(String.fromCharCode(trail)) || (trail > 0x80 && trail <= (code < 0xa100 ? 0xfe : 0xa0));
  for (let syllable = 0xac00; syllable <= 0xd7a3; syllable++) {
    if (present.has(syllable)) continue;
    do code++;
    while (!isFree(code & 0xff));
    table[code] = syllable;
  }
  return table;
}
