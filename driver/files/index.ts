export {
  type CsvColumnType,
  type CsvFileOptions,
  type CsvRow,
  csvSource,
  csvTarget,
  type SaveCsvOptions,
} from "./csv.ts";
export { type JsonFileOptions, jsonSource, jsonTarget, type SaveJsonOptions } from "./json.ts";
export { type ObjectFileOptions, objectSource, objectTarget, type SaveObjectOptions } from "./object.ts";
export {
  type ParquetFileOptions,
  type ParquetSchema,
  type ParquetType,
  parquetSource,
  parquetTarget,
  type SaveParquetOptions,
} from "./parquet.ts";
export { type Paths, resolveFiles } from "./resolve.ts";
export { type SaveSequenceOptions, type SequenceFileOptions, sequenceSource, sequenceTarget } from "./sequence.ts";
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
