import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { totalmem } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { installSpark } from "../../test/support/spark.ts";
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

async function compileSparkJobs(jars: string, scratch: string): Promise<string> {
  const run = promisify(execFile);
  const jar = join(scratch, "spark-jobs.jar");
  if (!existsSync(jar)) {
    const classes = join(scratch, "classes");
    await run("javac", ["-proc:none", "-cp", join(jars, "*"), "-d", classes, benchFile("engines/SparkJobs.java")]);
    await run("jar", ["cf", jar, "-C", classes, "."]);
  }
  return jar;
}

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
  const { python, home, jars, env } = await installSpark();
  switch (engine) {
    case "jvm": {
      const jar = await compileSparkJobs(jars, machine.scratch);
      const args = [...sparkOptions(machine), "--class", "SparkJobs", jar, job];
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
