export { Capturer } from "./capturer.ts";
