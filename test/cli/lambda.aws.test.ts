import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { emberline, writeFiles } from "../support/command-line.ts";
import { useFolder } from "../support/contexts.ts";
import { describeOnLocalStack, useLocalStack } from "../support/localstack.ts";

describeOnLocalStack("emberline run --function", () => {
  const aws = useLocalStack();
  const cwd = useFolder();

  test("moves a script to Lambda, relays what its tasks print, and says what it cost", async () => {
    writeFiles(cwd, {
      "job.ts": `
        import { Context } from "emberline";
        await using sc = new Context();
        const sums = sc.range(0, 10, 1, 2).map((n) => ["sum", n]).reduceByKey((a, b) => a + b, 1);
        await sums.foreach(([key, sum]) => console.log(key, sum, process.env.AWS_LAMBDA_FUNCTION_NAME));`,
    });
    const { code, stdout, stderr } = await emberline(
      ["run", "job.ts", "--function", aws.functionName, "--report", "report.html"],
      { cwd, env: { AWS_ENDPOINT_URL: aws.endpoint } },
    );
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: `sum 45 ${aws.functionName}\n` });
    const closing =
      /^emberline: job 0 \(foreach at job\.ts:5\) done in .*: \d+ invocations, [1-9]\d* S3 requests, estimated (\$0\.\d+)$/m;
    expect(stderr).toMatch(closing);
    const [, costs] = readFileSync(join(cwd, "report.html"), "utf8").split("<h3>Cost by stage");
    expect(costs).toContain("reduceByKey at job.ts:4");
    expect(costs).toContain(closing.exec(stderr)?.[1]);
  });
});
