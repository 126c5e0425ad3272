import { ListMultipartUploadsCommand, PutObjectCommand, paginateListObjectsV2 } from "@aws-sdk/client-s3";
import { type LocalStack, startLocalStack, type WorkerOptions } from "emberline/localstack";
import { afterAll, beforeAll, describe, inject } from "vitest";

const shared = inject("localStack");

/** `describe`, but skipped, with the reason in its title, where LocalStack cannot run. */
export function describeOnLocalStack(title: string, suite: () => void): void {
  if ("endpoint" in shared) describe(title, suite);
  else describe.skip(`${title} (${shared.unavailable})`, suite);
}

/**
 * Deploys a worker for the enclosing `describeOnLocalStack`, and afterwards removes it, with the contexts, buckets and
 * workers made through the result. The result may be used in tests and hooks.
 */
export function useLocalStack(options: WorkerOptions = {}): LocalStack {
  const aws = {} as LocalStack;
  beforeAll(async () => {
    if (!("endpoint" in shared)) throw new Error("Call useLocalStack() inside describeOnLocalStack().");
    Object.assign(aws, await startLocalStack({ ...options, endpoint: shared.endpoint }));
  });
  afterAll(() => aws.stop?.());
  return aws;
}

function split(uri: string): { Bucket: string; Key: string } {
  const [, , Bucket, ...key] = uri.split("/");
  return { Bucket, Key: key.join("/") };
}

/** Puts an object at an `s3://` URI, without going through the code under test. */
export async function upload(aws: LocalStack, uri: string, body: string | Uint8Array): Promise<string> {
  await aws.s3.send(new PutObjectCommand({ ...split(uri), Body: Buffer.from(body) }));
  return uri;
}

/** The keys of the objects under an `s3://` prefix, and of open uploads there, the latter marked " (upload)". */
export async function keysUnder(aws: LocalStack, prefix: string): Promise<string[]> {
  const { Bucket, Key: Prefix } = split(prefix);
  const keys: string[] = [];
  for await (const page of paginateListObjectsV2({ client: aws.s3 }, { Bucket, Prefix })) {
    keys.push(...(page.Contents ?? []).map(({ Key }) => `${Key}`));
  }
  const { Uploads = [] } = await aws.s3.send(new ListMultipartUploadsCommand({ Bucket, Prefix }));
  return [...keys, ...Uploads.map(({ Key }) => `${Key} (upload)`)];
}
