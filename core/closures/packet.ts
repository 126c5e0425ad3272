import { createHash } from "node:crypto";
import type { Handle } from "./handle.ts";

/** A function or value, with all that it refers to, as bytes that are named by their hash. */
export interface Packet {
  /** The hash of the part from which the others are found. */
  hash: string;
  /** Every part, by hash. Code, npm bundles and large values are parts of their own, so that packets share them. */
  parts: ReadonlyMap<string, Uint8Array>;
  /** The handles that it refers to, which a worker prepares before it runs the function. */
  handles: readonly Handle[];
}

/** The name of a part: 128 bits of its SHA-256, in hex. */
export function hashOf(content: Uint8Array | string): string {
  return createHash("sha256").update(content).digest("hex").slice(0, 32);
}
