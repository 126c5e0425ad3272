import { totalmem } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { compileJavaSpark, installSpark } from "../../test/support/spark.ts";
import type { JobName } from "../jobs.ts";
import type { Command } from "./session.ts";

export const ENGINES = { emberline: "Emberline", jvm: "JVM Spark", pyspark: "PySpark", duckdb: "DuckDB" };
export type EngineName = keyof typeof ENGINES;

export interface Machine {
  cores: number;
  /** The limit of each Emberline worker. */
  workerMb: number;
  /** A temporary folder for every engine's shuffles and output. */
  scratch: string;
}

export const SPARK_HEAP_MB = Math.min(8192, Math.floor(totalmem() / 2 ** 20 / 2.5));

export const benchFile = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** Spark's defaults, but for settings that make it faster here. */
function sparkOptions({ cores, scratch }: Machine): string[] {
  const settings = {
    "spark.master": `local[${cores}]`,
    "spark.local.dir": scratch,
    "spark.driver.memory": `${SPARK_HEAP_MB}m`,
    "spark.driver.extraJavaOptions": `-XX:+UseParallelGC -Xms${SPARK_HEAP_MB}m`,
    "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
    "spark.python.worker.memory": "2g",
    // HDFS's block size rather than the local 32 MB: fewer tasks, and more combining in each.
    "spark.hadoop.fs.local.block.size": 128 * 2 ** 20,
  };
  return Object.entries(settings).flatMap(([name, value]) => ["--conf", `${name}=${value}`]);
}

let sparkJobs: Promise<string[]> | undefined;

/** The command that serves `job` on `engine`. Installs and compiles what a rival needs. */
export async function commandFor(engine: EngineName, job: JobName, machine: Machine): Promise<Command> {
  const cores = String(machine.cores);
  if (engine === "emberline") {
    const args = ["--import", "tsx", benchFile("engines/emberline.ts"), job, cores, String(machine.workerMb)];
    return {
      file: process.execPath,
      args,
      env: { ...process.env, TMPDIR: machine.scratch, EMBERLINE_FUNCTION: undefined },
    };
  }
  const { python, home, env } = await installSpark();
  switch (engine) {
    case "jvm": {
      sparkJobs ??= compileJavaSpark(benchFile("engines/SparkJobs.java"), machine.scratch);
      const args = [...sparkOptions(machine), ...(await sparkJobs), job];
      return { file: join(home, "bin", "spark-submit"), args, env };
    }
    case "pyspark": {
      const submitArguments = [...sparkOptions(machine), "pyspark-shell"].map((word) => JSON.stringify(word)).join(" ");
      const args = [benchFile("engines/pyspark_jobs.py"), job];
      return { file: python, args, env: { ...env, PYSPARK_SUBMIT_ARGS: submitArguments } };
    }
    case "duckdb":
      return { file: python, args: [benchFile("engines/duckdb_jobs.py"), job, cores, join(machine.scratch, "duckdb")] };
  }
}
