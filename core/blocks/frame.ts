/**
 * Shuffle, cache, checkpoint and spill data are runs of frames. A frame decodes on its own:
 *
 *     version u8 | compression u8 | 0 u16 | payload length u32 | CRC-32 of the 8 bytes before and the payload u32 | payload
 */
import zlib from "node:zlib";
import { StorageError } from "../errors.ts";

const FRAME_VERSION = 1;
const UNCOMPRESSED = 0;
const ZSTD = 1;
const MIN_COMPRESSED_BYTES = 1024;
const ZSTD_LEVEL_PARAMETER = 100;

export const FRAME_HEADER_BYTES = 12;

/** Stored bytes are not the frames that were written. */
export class CorruptFrameError extends StorageError {
  override name = "CorruptFrameError";
}

/** What `node:zlib` has from Node 22.15 on. */
const zstd = zlib as {
  zstdCompressSync?: (bytes: Uint8Array, options: { params: Record<number, number> }) => Uint8Array;
  zstdDecompressSync?: (bytes: Uint8Array) => Uint8Array;
};

function checksum(frame: Uint8Array): number {
  return zlib.crc32(frame.subarray(FRAME_HEADER_BYTES), zlib.crc32(frame.subarray(0, 8)));
}

function wordAt(bytes: Uint8Array, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
}

/** `compress` asks for zstd, which is used where this Node has it and it saves a tenth. */
export function makeFrame(payload: Uint8Array, compress: boolean): Uint8Array {
  const packed =
    compress && payload.length >= MIN_COMPRESSED_BYTES
      ? zstd.zstdCompressSync?.(payload, { params: { [ZSTD_LEVEL_PARAMETER]: 1 } })
      : undefined;
  const body = packed && packed.length < 0.9 * payload.length ? packed : payload;
  const frame = Buffer.allocUnsafe(FRAME_HEADER_BYTES + body.length);
  frame.writeUInt32LE(FRAME_VERSION | ((body === payload ? UNCOMPRESSED : ZSTD) << 8), 0);
  frame.writeUInt32LE(body.length, 4);
  frame.set(body, FRAME_HEADER_BYTES);
  frame.writeUInt32LE(checksum(frame), 8);
  return frame;
}

/** The payload of a frame that `FrameSplitter` gave. */
export function payloadOf(frame: Uint8Array): Uint8Array {
  const body = frame.subarray(FRAME_HEADER_BYTES);
  if (frame[1] === UNCOMPRESSED) return body;
  if (zstd.zstdDecompressSync) return zstd.zstdDecompressSync(body);
  throw new CorruptFrameError(`A block is compressed with zstd, which Node ${process.version} lacks.`);
}

/** Cuts chunks of any size into whole frames, and checks each. */
export class FrameSplitter {
  #held: Uint8Array[] = [];
  #heldBytes = 0;
  #neededBytes = FRAME_HEADER_BYTES;

  push(chunk: Uint8Array): Uint8Array[] {
    const frames: Uint8Array[] = [];
    let rest = chunk;
    while (this.#heldBytes + rest.length >= this.#neededBytes) {
      const used = this.#neededBytes - this.#heldBytes;
      const bytes = this.#heldBytes ? Buffer.concat([...this.#held, rest.subarray(0, used)]) : rest.subarray(0, used);
      const length = FRAME_HEADER_BYTES + wordAt(bytes, 4);
      if (bytes[0] !== FRAME_VERSION) throw new CorruptFrameError("A block has a damaged frame header.");
      if (length > bytes.length) {
        this.#neededBytes = length;
        continue;
      }
      if (checksum(bytes) !== wordAt(bytes, 8)) throw new CorruptFrameError("A block does not match its checksum.");
      frames.push(bytes);
      rest = rest.subarray(used);
      this.#held = [];
      this.#heldBytes = 0;
      this.#neededBytes = FRAME_HEADER_BYTES;
    }
    if (rest.length > 0) this.#held.push(rest);
    this.#heldBytes += rest.length;
    return frames;
  }

  /** Checks that the bytes so far ended with a whole frame. */
  end(): void {
    if (this.#heldBytes > 0) throw new CorruptFrameError("A block ends in the middle of a frame.");
  }
}
