export { DRIVER_ONLY, HANDLE, type Handle } from "./handle.ts";
export type { Packet } from "./packet.ts";
export { Reviver } from "./reviver.ts";
