import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { useContext, useFolder } from "../support/contexts.ts";
import { isRefusal } from "./answers.ts";
import { cases } from "./cases.ts";
import { compareWithSpark, expectedAnswer, recorded } from "./compare.ts";
import { type Difference, differences } from "./differences.ts";
import { inputs, inputsSha256, PARALLELISM } from "./inputs.ts";

const sc = useContext({ parallelism: PARALLELISM });
const folder = useFolder();

test("the recording is of these cases and inputs", () => {
  expect(recorded.inputsSha256).toBe(inputsSha256);
  expect(Object.keys(recorded.cases).sort()).toEqual(Object.keys(cases).sort());
});

test.each(Object.keys(cases))("%s answers as Spark does", async (name) => {
  await Promise.all(inputs.map((input) => compareWithSpark(sc, name, input, folder)));
});

test.each(differences)("$documentedAs is a real difference, and documented", (difference) => {
  const page = readFileSync(new URL("../../docs/coming-from-spark.md", import.meta.url), "utf8");
  expect(page).toContain(`| ${difference.documentedAs} |`);
  for (const name of difference.cases) {
    const answers = (deliberate: Difference[]) =>
      inputs.map((input) => expectedAnswer(name, input, deliberate)).map((answer) => isRefusal(answer) || answer);
    expect(answers([difference]), name).not.toEqual(answers([]));
  }
});
