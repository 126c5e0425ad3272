import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Context } from "emberline";
import { describe, expect, it } from "vitest";
import { ROOT } from "../support/command-line.ts";
import { describeOnLocalStack, upload, useLocalStack } from "../support/localstack.ts";

const DATA = join(ROOT, "../shared/data");
const absent = !existsSync(DATA);

/** `place` puts a file where the executor should read it. */
function checkAnswers(context: () => Context, place: (path: string) => Promise<string>): void {
  it("counts the words of Moby-Dick", async ({ skip }) => {
    skip(absent, "the public test data is absent");
    await using sc = context();
    const lines = sc.textFile(await place(join(DATA, "moby-dick.txt")), 4);
    const counts = await lines
      .flatMap((line) => line.toLowerCase().match(/[a-z]+/g) ?? [])
      .map((word) => [word, 1])
      .reduceByKey((a, b) => a + b)
      .collectAsMap();
    expect(await lines.count()).toBe(22_333);
    expect([...counts.values()].reduce((a, b) => a + b)).toBe(222_148);
    expect([counts.size, counts.get("the"), counts.get("whale")]).toEqual([17_144, 14_715, 1245]);
  });

  it("counts taxi trips per pickup date", async ({ skip }) => {
    skip(absent, "the public test data is absent");
    await using sc = context();
    const lines = sc.textFile(await place(join(DATA, "taxi/taxis.csv")), 3);
    const header = await lines.first();
    const pickup = header.split(",").findIndex((column) => column.includes("pickup"));
    const trips = await lines
      .filter((line) => line !== header)
      .map((line) => line.split(",")[pickup].slice(0, 10))
      .countByValue();
    expect([...trips.values()].reduce((a, b) => a + b)).toBe(6500);
    expect([trips.size, trips.get("2019-03-14"), trips.get("2019-03-01")]).toEqual([32, 264, 241]);
  });
}

describe("public data on local workers", () => {
  checkAnswers(
    () => new Context({ progress: false }),
    async (path) => path,
  );
});

describeOnLocalStack("public data on Lambda, from S3", () => {
  const aws = useLocalStack();
  checkAnswers(
    () => aws.context({ progress: false }),
    async (path) => upload(aws, `s3://${await aws.createBucket()}/input`, readFileSync(path)),
  );
});
