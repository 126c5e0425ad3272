import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { describeOnLocalStack, keysUnder, useLocalStack } from "../support/localstack.ts";

describeOnLocalStack("binary formats on Lambda and S3", () => {
  const aws = useLocalStack();
  const rows = Array.from({ length: 1000 }, (_, id) => ({ id, late: id < 500 ? null : true, blob: randomBytes(1500) }));
  const split = { splitBytes: 300_000 };

  test("each is saved, and read back in splits", async () => {
    const base = `s3://${await aws.createBucket()}`;
    const sc = aws.context();
    const source = sc.parallelize(rows, 2);
    await source.saveAsParquetFile(`${base}/parquet`, { compression: "zstd", rowGroupRows: 100 });
    await source.saveAsObjectFile(`${base}/objects`);
    await source.map(({ id, blob }) => [id, blob]).saveAsSequenceFile(`${base}/pairs`);

    assert.deepEqual(await sc.parquetFile(`${base}/parquet`, split).collect(), rows);
    assert.deepEqual(await sc.objectFile(`${base}/objects`, split).collect(), rows);
    assert.deepEqual(
      await sc.sequenceFile(`${base}/pairs`, split).collect(),
      rows.map(({ id, blob }) => [id, blob]),
    );
    expect(await keysUnder(aws, `${base}/parquet/`)).toHaveLength(3);

    const ids = sc.parquetFile<{ id: number }>(`${base}/parquet`, { columns: ["id"] }).map(({ id }) => id);
    expect(await ids.sum()).toBe(499_500);
    const bytesRead = sc.jobs.at(-1)?.usage.requests.bytesRead;
    expect(bytesRead).toBeGreaterThan(0);
    expect(bytesRead).toBeLessThan(300_000);
  });
});
