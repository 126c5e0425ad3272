import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { runJavaSpark, runPySpark } from "../support/spark.ts";
import { type Answer, essence } from "./answers.ts";
import { cases } from "./cases.ts";
import { inputs, inputsSha256, PARALLELISM } from "./inputs.ts";
import { PARALLELISMS, SHAPES } from "./layouts.ts";

export interface Recordings {
  answers: {
    spark: string;
    inputsSha256: string;
    /** For each case, an answer for each input. */
    cases: Record<string, Answer[]>;
  };
  /** For each operation and parallelism, the resulting shapes, separated by spaces. */
  layouts: Record<string, Record<string, string>>;
}

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export function readRecordings(): Recordings {
  const read = (name: string) => JSON.parse(readFileSync(here(`recorded/${name}.json`), "utf8"));
  return { answers: read("answers"), layouts: read("layouts") };
}

/** One line for each case or operation, so that a diff names what changed. */
export function writeRecordings({ answers: { cases, ...header }, layouts }: Recordings): void {
  const lines = (table: object): string =>
    Object.entries(table)
      .map(([name, value]) => `${JSON.stringify(name)}:${JSON.stringify(value)}`)
      .join(",\n");
  writeFileSync(here("recorded/answers.json"), `{${lines(header)},\n"cases":{\n${lines(cases)}\n}}\n`);
  writeFileSync(here("recorded/layouts.json"), `{\n${lines(layouts)}\n}\n`);
}

async function inScratch<T>(work: (scratch: string) => Promise<T>): Promise<T> {
  const scratch = mkdtempSync(join(tmpdir(), "emberline-record-"));
  return await work(scratch).finally(() => rmSync(scratch, { recursive: true, force: true }));
}

export function recordAnswers(): Promise<Recordings["answers"]> {
  return inScratch(async (scratch) => {
    const request = join(scratch, "request.json");
    writeFileSync(request, JSON.stringify({ parallelism: PARALLELISM, inputs }));
    const { version, answers } = JSON.parse(await runPySpark(here("spark/record.py"), [request]));
    const essences = Object.entries<Answer[]>(answers).map(([name, raw]) => [
      name,
      raw.map((answer) => essence(answer, cases[name].fixed)),
    ]);
    return { spark: version, inputsSha256, cases: Object.fromEntries(essences) };
  });
}

export function recordLayouts(): Promise<Recordings["layouts"]> {
  return inScratch(async (scratch) => {
    const output = await runJavaSpark(here("spark/Layouts.java"), scratch, [PARALLELISMS.join(), SHAPES.join()]);
    const layouts: Recordings["layouts"] = {};
    for (const line of output.trimEnd().split("\n")) {
      const [name, parallelism, shapes] = line.split("\t");
      layouts[name] = { ...layouts[name], [parallelism]: shapes };
    }
    return layouts;
  });
}
