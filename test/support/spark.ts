import { execFile } from "node:child_process";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const run = promisify(execFile);
const here = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

/** The pinned PySpark, with DuckDB, ruff and mypy beside it. Running Spark needs Java 17 or later on the PATH. */
export interface Spark {
  python: string;
  /** SPARK_HOME: has `bin/spark-submit`. */
  home: string;
  /** The folder of Spark's and Hadoop's jars; `${jars}/*` is a class path. */
  jars: string;
  /** For child processes: Spark binds to 127.0.0.1, serves no UI and logs only errors. */
  env: NodeJS.ProcessEnv;
}

let installed: Promise<Spark> | undefined;

/** Installs into `~/.cache/emberline/` on first use, which takes a minute or two. Safe to call from many processes. */
export function installSpark(): Promise<Spark> {
  installed ??= install();
  return installed;
}

async function install(): Promise<Spark> {
  const { stdout } = await run("python3", [here("spark_install.py")]);
  const { python, home } = JSON.parse(stdout) as { python: string; home: string };
  const env = {
    ...process.env,
    SPARK_HOME: home,
    SPARK_CONF_DIR: here("spark-conf"),
    SPARK_LOCAL_IP: "127.0.0.1",
    SPARK_LOCAL_HOSTNAME: "127.0.0.1",
    PYSPARK_PYTHON: python,
    PYSPARK_DRIVER_PYTHON: python,
    PYTHONHASHSEED: "0",
  };
  return { python, home, jars: join(home, "jars"), env };
}

/** Runs a Python script that may import pyspark, and gives its standard output. Rejects with its stderr. */
export async function runPySpark(script: string, args: string[] = []): Promise<string> {
  const { python, env } = await installSpark();
  const { stdout } = await run(python, [script, ...args], { env, maxBuffer: 1 << 28 });
  return stdout;
}

/** Compiles one Java file against Spark's jars, into `folder`. Gives the arguments that make spark-submit run it. */
export async function compileJavaSpark(source: string, folder: string): Promise<string[]> {
  const { jars } = await installSpark();
  const name = basename(source, ".java");
  const [classes, jar] = [join(folder, `${name}-classes`), join(folder, `${name}.jar`)];
  await run("javac", ["-proc:none", "-cp", join(jars, "*"), "-d", classes, source]);
  await run("jar", ["cf", jar, "-C", classes, "."]);
  return ["--class", name, jar];
}

/** Runs the main class of one Java file on Spark, and gives its standard output. */
export async function runJavaSpark(source: string, folder: string, args: string[]): Promise<string> {
  const { home, env } = await installSpark();
  const program = await compileJavaSpark(source, folder);
  const shortRun = ["--driver-java-options", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"];
  const { stdout } = await run(join(home, "bin", "spark-submit"), [...shortRun, ...program, ...args], { env });
  return stdout;
}
