import { fitsUtf8 } from "../../codec/utf8.ts";
import { OutputError } from "../../errors.ts";
import { preview } from "../../preview.ts";
import type { DataOutput } from "./data-stream.ts";
import { type Side, WRITABLE_CLASSES, type WritableType } from "./types.ts";

/** Refuses a value that the type does not hold exactly; only `float` rounds. */
export function writeWritable(out: DataOutput, type: WritableType, value: unknown, side: Side): void {
  if (type === "text" && typeof value === "string" && fitsUtf8(value)) out.text(value);
  else if (type === "int" && typeof value === "number" && (value | 0) === value) out.int(value);
  else if (type === "double" && typeof value === "number") {
    const at = out.reserve(8);
    out.bytes.writeDoubleBE(value, at);
  } else if ((type === "long" || type === "bigint") && isInt64(value)) {
    const at = out.reserve(8);
    out.bytes.writeBigInt64BE(BigInt(value), at);
  } else if (type === "float" && typeof value === "number") {
    const at = out.reserve(4);
    out.bytes.writeFloatBE(value, at);
  } else if (type === "bytes" && value instanceof Uint8Array) {
    out.int(value.length);
    out.raw(value);
  } else if (type === "boolean" && typeof value === "boolean") out.byte(Number(value));
  else if (type !== "null" || (value !== null && value !== undefined)) {
    const reason = type === "text" && typeof value === "string" ? ", as it has half of a surrogate pair" : "";
    throw new OutputError(
      `The ${side} ${preview(value)} does not fit ${WRITABLE_CLASSES[type]}${reason}. Map it to a value that does, or set ${side}Type.`,
    );
  }
}

export function isInt64(value: unknown): value is number | bigint {
  return typeof value === "bigint" ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value);
}
