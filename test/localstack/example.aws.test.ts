/** The example in docs/localstack.md. */
import { PutObjectCommand } from "@aws-sdk/client-s3";
import { startLocalStack } from "emberline/localstack";
import { beforeEach, expect, inject, it, vi } from "vitest";

beforeEach(({ skip }) => {
  const shared = inject("localStack");
  if ("endpoint" in shared) vi.stubEnv("EMBERLINE_LOCALSTACK_ENDPOINT", shared.endpoint);
  else skip(shared.unavailable);
});

it("counts words on Lambda", { timeout: 300_000 }, async () => {
  await using aws = await startLocalStack();
  const Bucket = await aws.createBucket();
  await aws.s3.send(new PutObjectCommand({ Bucket, Key: "book.txt", Body: "to be or not to be" }));

  const sc = aws.context();
  const words = sc.textFile(`s3://${Bucket}/book.txt`).flatMap((line) => line.split(" "));
  expect((await words.countByValue()).get("be")).toBe(2);
});
