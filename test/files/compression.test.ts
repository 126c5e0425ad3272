import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { firstBytes } from "../../core/bytes.ts";
import { compress, decompress, decompressStream, WRITABLE_COMPRESSIONS } from "../../core/compression/index.ts";
import { InputError } from "../../core/errors.ts";
import { seeded } from "./in-process.ts";

const TEXT = "one\ntwo\nthree\n";
const ARCHIVES = {
  gzip: gzipSync(TEXT),
  // Made by the bzip2 and zstd commands.
  bzip2: Buffer.from("QlpoOTFBWSZTWQh7fdcAAATBgAAQAkGUgCAAMQwIIaPUyIVHMjio8XckU4UJAIe33XA=", "base64"),
  zstd: Buffer.from("KLUv/QRYcQAAb25lCnR3bwp0aHJlZQqkWIk0", "base64"),
};
/** 10 MB of zeros. */
const BZIP2_ZEROS = Buffer.from(
  "QlpoMTFBWSZTWX6yQ8QADQTAAMAAAAggACCkCDSoKjEqCo5igrJMprOOQLzAAEsSgCGAAAAQABBAAGGYClNMiFI2KIUjxdyRThQkDpE2egA=",
  "base64",
);

describe.each(["gzip", "bzip2", "zstd"] as const)("%s", (kind) => {
  const archive = ARCHIVES[kind];

  it("reads members that follow each other, however the bytes arrive", async () => {
    const both = Buffer.concat([archive, archive]);
    for (let size = 1; size <= both.length; size += 3) {
      const chunks = Array.from({ length: Math.ceil(both.length / size) }, (_, at) =>
        both.subarray(at * size, (at + 1) * size),
      );
      expect(String(await firstBytes(decompressStream(kind, chunks, "f")))).toBe(TEXT + TEXT);
    }
  });

  it("refuses an archive that is cut short anywhere", async () => {
    const both = Buffer.concat([archive, archive]);
    for (let length = 1; length < both.length; length++) {
      if (length !== archive.length)
        await expect(decompress(kind, both.subarray(0, length), "f"), `${length}`).rejects.toThrow(InputError);
    }
  });

  it("never gives other text for a damaged byte", async () => {
    for (let at = 0; at < archive.length; at++) {
      const damaged = Buffer.from(archive);
      damaged[at] = (damaged[at] as number) ^ 0x10;
      expect([TEXT, "InputError"], `${at}`).toContain(
        await decompress(kind, damaged, "f").then(String, (error) => error.name),
      );
    }
  });
});

it.each(WRITABLE_COMPRESSIONS)("%s reads back what it wrote, and notices a missing end", async (kind) => {
  const random = seeded(1);
  const noise = Buffer.from(Array.from({ length: 200_000 }, () => random.below(256)));
  for (const bytes of [Buffer.alloc(0), noise, Buffer.alloc(3 << 20, "abc")]) {
    const packed = await compress(kind, bytes);
    expect((await decompress(kind, packed, "f")).equals(bytes)).toBe(true);
    if (bytes.length > 0)
      await expect(decompress(kind, packed.subarray(0, -3), "f.x")).rejects.toThrow(/^f.x is truncated/);
  }
});

it("decodes no more of a very repetitive archive than is asked for", async () => {
  const zstd = await compress("zstd", Buffer.alloc(2 << 20));
  for (const [kind, member] of [
    ["bzip2", BZIP2_ZEROS],
    ["zstd", zstd],
    ["gzip", gzipSync(Buffer.alloc(2 << 20))],
  ] as const) {
    expect(await decompress(kind, Buffer.concat(Array(5000).fill(member)), "f", 1000)).toEqual(Buffer.alloc(1000));
  }
});
