export { type Paths, resolveFiles } from "./resolve.ts";
export {
  type BinaryFilesOptions,
  binarySource,
  type SaveTextOptions,
  type TextFileOptions,
  textSource,
  textTarget,
  type WholeTextFilesOptions,
  wholeTextSource,
} from "./text.ts";
