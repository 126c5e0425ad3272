import { expect, test } from "vitest";
import { readRecordings, recordAnswers, recordLayouts } from "./recordings.ts";

const INSTALL_AND_RECORD_MS = 900_000;

test("Spark on the JVM still gives the recorded layouts", { timeout: INSTALL_AND_RECORD_MS }, async () => {
  expect(await recordLayouts()).toEqual(readRecordings().layouts);
});

test("PySpark still gives the recorded answers", { timeout: INSTALL_AND_RECORD_MS }, async () => {
  expect(await recordAnswers()).toEqual(readRecordings().answers);
});
