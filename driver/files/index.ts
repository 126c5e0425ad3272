export {
  type CsvColumnType,
  type CsvFileOptions,
  type CsvRow,
  csvSource,
  csvTarget,
  type SaveCsvOptions,
} from "./csv.ts";
export { type JsonFileOptions, jsonSource, jsonTarget, type SaveJsonOptions } from "./json.ts";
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
