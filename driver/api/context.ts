/// <reference lib="esnext.disposable" preserve="true" />
/// <reference types="node" preserve="true" />
import { inspect } from "node:util";
import { DRIVER_ONLY } from "../../core/closures/handle.ts";
import type { FileSource } from "../files/contract.ts";
import * as files from "../files/index.ts";
import type { JobSummary } from "../report/index.ts";
import { type ContextOptions, settingsFrom } from "../session/options.ts";
import { Session } from "../session/session.ts";
import { Call } from "./call.ts";
import { parallelize, range } from "./operations/collections.ts";
import { union } from "./operations/narrow.ts";
import { nodesOf, RDD } from "./rdd.ts";
import {
  type Accumulator,
  Broadcast,
  collectionAccumulator,
  customAccumulator,
  numberAccumulator,
} from "./shared-variables.ts";
import type { Value } from "./types.ts";

export type { ContextOptions };

/**
 * Where RDDs come from, and where their tasks run: on this machine's cores, or with `functionName` on Lambda.
 * Nothing starts before the first action.
 */
export class Context {
  /** @internal */
  readonly [DRIVER_ONLY] = "A Context cannot be used inside a task. Make the RDDs outside the function, and join them.";
  readonly #session: Session;

  constructor(options: ContextOptions = {}) {
    this.#session = new Session(settingsFrom(options));
  }

  /**
   * An RDD of the items as they are now, cut into even slices.
   * @example sc.parallelize([1, 2, 3], 2)
   */
  parallelize<T extends Value>(items: Iterable<T>, partitions?: number): RDD<T> {
    return new RDD(this.#session, parallelize(new Call(this.#session, "parallelize"), items, partitions));
  }

  /**
   * The numbers from `start` up to, but not including, `end`; with one argument, from 0 up to it.
   * @example sc.range(0, 1_000_000, 1, 8)
   */
  range(start: number, end?: number, step = 1, partitions?: number): RDD<number> {
    const [from, to] = end === undefined ? [0, start] : [start, end];
    return new RDD(this.#session, range(new Call(this.#session, "range"), from, to, step, partitions));
  }

  /**
   * An RDD without partitions.
   * @example let all = sc.emptyRDD<string>()
   */
  emptyRDD<T = never>(): RDD<T> {
    return new RDD(this.#session, new Call(this.#session, "emptyRDD").node({ kind: "items", slices: [] }, []));
  }

  /**
   * The records of all, duplicates included.
   * @example sc.union([monday, tuesday, wednesday])
   */
  union<T>(rdds: readonly RDD<T>[]): RDD<T> {
    const call = new Call(this.#session, "union");
    call.check("the argument", rdds, { expected: "an array of RDDs", accepts: Array.isArray });
    return new RDD(this.#session, union(call, nodesOf(call, rdds)));
  }

  /**
   * The lines of files, folders or globs, local or `s3://`.
   * @example sc.textFile("s3://books/*.txt.gz")
   */
  textFile(paths: files.Paths, options?: number | files.TextFileOptions): RDD<string> {
    return this.#read(new Call(this.#session, "textFile"), files.textSource(paths, options));
  }

  /**
   * Each file's path and text.
   * @example sc.wholeTextFiles("articles")
   */
  wholeTextFiles(
    paths: files.Paths,
    options?: number | files.WholeTextFilesOptions,
  ): RDD<[path: string, text: string]> {
    return this.#read(new Call(this.#session, "wholeTextFiles"), files.wholeTextSource(paths, options));
  }

  /**
   * Each file's path and bytes.
   * @example sc.binaryFiles("photos/*.jpg")
   */
  binaryFiles(paths: files.Paths, options?: number | files.BinaryFilesOptions): RDD<[path: string, bytes: Buffer]> {
    return this.#read(new Call(this.#session, "binaryFiles"), files.binarySource(paths, options));
  }

  /**
   * The rows of CSV files, as objects of strings unless `columns` gives types.
   * @example sc.csvFile("trips.csv", { columns: { fare: "number" } })
   */
  csvFile<const O extends files.CsvFileOptions = Record<never, never>>(
    paths: files.Paths,
    options?: number | O,
  ): RDD<files.CsvRow<O>> {
    return this.#read(new Call(this.#session, "csvFile"), files.csvSource(paths, options));
  }

  /**
   * The values of JSON Lines files, or the items of files that are one JSON array. `T` is not checked.
   * @example sc.jsonFile("events.jsonl")
   */
  jsonFile<T = unknown>(paths: files.Paths, options?: number | files.JsonFileOptions): RDD<T> {
    return this.#read(new Call(this.#session, "jsonFile"), files.jsonSource(paths, options));
  }

  /**
   * The rows of Parquet files. `T` is not checked.
   * @example sc.parquetFile("trips", { columns: ["fare"] })
   */
  parquetFile<T = Record<string, unknown>>(paths: files.Paths, options?: number | files.ParquetFileOptions): RDD<T> {
    return this.#read(new Call(this.#session, "parquetFile"), files.parquetSource(paths, options));
  }

  /**
   * The values that `saveAsObjectFile` wrote. `T` is not checked.
   * @example sc.objectFile("model")
   */
  objectFile<T = unknown>(paths: files.Paths, options?: number | files.ObjectFileOptions): RDD<T> {
    return this.#read(new Call(this.#session, "objectFile"), files.objectSource(paths, options));
  }

  /**
   * The pairs of Hadoop SequenceFiles. `K` and `V` are not checked.
   * @example sc.sequenceFile("s3://warehouse/counts")
   */
  sequenceFile<K = unknown, V = unknown>(
    paths: files.Paths,
    options?: number | files.SequenceFileOptions,
  ): RDD<[K, V]> {
    return this.#read(new Call(this.#session, "sequenceFile"), files.sequenceSource(paths, options));
  }

  /**
   * Shares a large, read-only value, as it is now, with every task that refers to the result.
   * @example const names = sc.broadcast(new Map([[1, "one"]]))
   */
  broadcast<T>(value: T): Broadcast<T> {
    return new Broadcast(new Call(this.#session, "broadcast"), value);
  }

  /**
   * A sum of whole numbers that tasks add to.
   * @example const badRows = sc.longAccumulator("bad rows")
   */
  longAccumulator(name?: string): Accumulator<number> {
    return numberAccumulator(new Call(this.#session, "longAccumulator"), "long", name);
  }

  /**
   * A sum of any numbers that tasks add to.
   * @example const revenue = sc.doubleAccumulator("revenue")
   */
  doubleAccumulator(name?: string): Accumulator<number> {
    return numberAccumulator(new Call(this.#session, "doubleAccumulator"), "double", name);
  }

  /**
   * A list that tasks add to, in the order of the partitions.
   * @example const rejects = sc.collectionAccumulator<string>("rejects")
   */
  collectionAccumulator<T = unknown>(name?: string): Accumulator<T, T[]> {
    return collectionAccumulator(new Call(this.#session, "collectionAccumulator"), name);
  }

  /**
   * A value that starts as `zero`, and into which an associative `merge` takes whatever tasks add.
   * @example const longest = sc.accumulator(0, Math.max, "longest line")
   */
  accumulator<T>(zero: T, merge: (a: T, b: T) => T, name?: string): Accumulator<T> {
    return customAccumulator(new Call(this.#session, "accumulator"), zero, merge, name);
  }

  /**
   * Gives every worker a copy of a file, which `TaskFiles.get` and `pipe` find by its base name.
   * @example sc.addFile("scripts/clean.py")
   */
  addFile(path: string): void {
    this.#session.shared.addFile(path);
  }

  /**
   * The number of partitions where none is given.
   * @example rows.repartition(4 * sc.defaultParallelism)
   */
  get defaultParallelism(): number {
    return this.#session.settings.defaultParallelism;
  }

  /**
   * A plain summary of each finished job, oldest first.
   * @example console.log(sc.jobs.at(-1)?.usage.dollars)
   */
  get jobs(): JobSummary[] {
    return this.#session.reporter.jobs;
  }

  /**
   * Writes the finished jobs, failed ones too, as one self-contained HTML page.
   * @example await sc.saveReport("report.html")
   */
  saveReport(path: string): Promise<void> {
    return this.#session.reporter.saveReport(path);
  }

  /**
   * Cancels running jobs, ends the workers and deletes scratch. A process that ends by itself does this anyway.
   * @example await sc.stop()
   */
  stop(): Promise<void> {
    return this.#session.stop();
  }

  /**
   * The same as `stop`.
   * @example await using sc = new Context()
   */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /** @internal */
  [inspect.custom](): string {
    const { functionName, concurrency } = this.#session.settings;
    return functionName === undefined
      ? `Context(${concurrency} local workers)`
      : `Context(Lambda function ${functionName})`;
  }

  #read<T>(call: Call, source: FileSource): RDD<T> {
    for (const { prototype } of source.classes ?? []) this.#session.capturer.classes.idOf(prototype);
    return new RDD<T>(this.#session, call.node({ kind: "files", source }, [])).setName(source.description);
  }
}
