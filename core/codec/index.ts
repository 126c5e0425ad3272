export type { ClassTable } from "./class-table.ts";
export { Decoder, decodeValue } from "./decoder.ts";
export { Encoder, encodeValue } from "./encoder.ts";
export { CODEC_VERSION } from "./tags.ts";
