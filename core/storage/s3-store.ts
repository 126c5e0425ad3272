import {
  DeleteObjectCommand,
  DeleteObjectsCommand,
  ListMultipartUploadsCommand,
  type ListMultipartUploadsCommandInput,
  ListObjectsV2Command,
  type MultipartUpload,
} from "@aws-sdk/client-s3";
import { backOff } from "../aws/waiting.ts";
import { UsageError } from "../errors.ts";
import { S3Reader } from "./s3-reader.ts";
import { type Call, locate, MAX_TRIES, namedError, S3Requests } from "./s3-requests.ts";
import { abortUpload, completeUpload, headObject, putObject, S3Upload } from "./s3-upload.ts";
import type {
  AwsSettings,
  ObjectInfo,
  ObjectWriter,
  ReadOptions,
  RequestCounts,
  StagedObject,
  Store,
} from "./store.ts";

const KEYS_PER_DELETE = 1000;
/** Characters that XML cannot carry, or that a parser may change or trim. */
const UNSAFE_IN_XML = /[\p{Cc}\u2028\ufffe\uffff]|^\s|\s$/u;

/** The store for `s3://` URIs. It adds every request that it makes to `requests`. */
export class S3Store implements Store {
  readonly #requests: S3Requests;
  readonly #reader: S3Reader;

  constructor(aws: AwsSettings, requests: RequestCounts) {
    this.#requests = new S3Requests(aws, requests);
    this.#reader = new S3Reader(this.#requests);
  }

  async stat(uri: string): Promise<ObjectInfo | undefined> {
    const head = locate(uri).Key === "" ? undefined : await headObject(this.#requests, uri);
    return head && objectInfo(uri, head.ContentLength, head);
  }

  async *list(prefix: string): AsyncGenerator<ObjectInfo> {
    const { Bucket, Key: Prefix } = locate(prefix);
    const call: Call = { kind: "list", verb: "list", uri: prefix, permission: "s3:ListBucket on the bucket" };
    let ContinuationToken: string | undefined;
    do {
      const input = { Bucket, Prefix, ContinuationToken, EncodingType: "url" as const };
      const page = await this.#requests.send(call, async (s3, options) =>
        wholePage(await s3.send(new ListObjectsV2Command(input), options)),
      );
      for (const object of page.Contents ?? []) {
        yield objectInfo(`s3://${Bucket}/${listedKey(object.Key, page)}`, object.Size, object);
      }
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
  }

  read(uri: string, options: ReadOptions = {}): Promise<Uint8Array> {
    return this.#reader.read(uri, options);
  }

  stream(uri: string, options: ReadOptions = {}): AsyncIterable<Uint8Array> {
    return this.#reader.stream(uri, options);
  }

  write(uri: string, bytes: Uint8Array): Promise<void> {
    return putObject(this.#requests, uri, bytes);
  }

  create(uri: string): ObjectWriter {
    const upload = new S3Upload(this.#requests, uri);
    return { write: (chunk) => upload.write(chunk), finish: () => upload.publish(), abort: () => upload.abort() };
  }

  stage(uri: string): ObjectWriter<StagedObject> {
    const upload = new S3Upload(this.#requests, uri);
    return { write: (chunk) => upload.write(chunk), finish: () => upload.stage(), abort: () => upload.abort() };
  }

  commit(staged: StagedObject): Promise<void> {
    return completeUpload(this.#requests, staged);
  }

  async discardStaged(prefix: string): Promise<void> {
    if (!prefix.endsWith("/")) throw new UsageError(`The prefix ${prefix} must end in "/".`);
    const { Bucket, Key: Prefix } = locate(prefix);
    const permission = "s3:ListBucketMultipartUploads on the bucket";
    const call: Call = { kind: "list", verb: "list the uploads under", uri: prefix, permission };
    const uploads: MultipartUpload[] = [];
    let after: { KeyMarker?: string; UploadIdMarker?: string } | undefined = {};
    while (after) {
      // Not URL-encoded: LocalStack would say that the keys were, and send them as they are.
      const input: ListMultipartUploadsCommandInput = { Bucket, Prefix, ...after };
      const page = await this.#requests.send(call, async (s3, options) =>
        wholePage(await s3.send(new ListMultipartUploadsCommand(input), options)),
      );
      uploads.push(...(page.Uploads ?? []));
      after = page.IsTruncated ? { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker } : undefined;
    }
    await allFinished(
      uploads.map(({ Key, UploadId = "" }) => abortUpload(this.#requests, `s3://${Bucket}/${Key}`, UploadId)),
    );
  }

  async delete(uris: readonly string[]): Promise<void> {
    const keysByBucket = new Map<string, string[]>();
    const deletions: Promise<unknown>[] = [];
    for (const { Bucket, Key } of uris.map(locate)) {
      if (uris.length === 1 || UNSAFE_IN_XML.test(Key)) deletions.push(this.#deleteOne(Bucket, Key));
      else if (keysByBucket.has(Bucket)) keysByBucket.get(Bucket)?.push(Key);
      else keysByBucket.set(Bucket, [Key]);
    }
    for (const [bucket, keys] of keysByBucket) {
      for (let start = 0; start < keys.length; start += KEYS_PER_DELETE) {
        deletions.push(this.#deleteBatch(bucket, keys.slice(start, start + KEYS_PER_DELETE)));
      }
    }
    await allFinished(deletions);
  }

  async deletePrefix(prefix: string): Promise<void> {
    await this.discardStaged(prefix);
    const batch: string[] = [];
    for await (const { uri } of this.list(prefix)) {
      if (batch.push(uri) === KEYS_PER_DELETE) await this.delete(batch.splice(0));
    }
    await this.delete(batch);
  }

  /** Ends open requests and releases the connections. */
  close(): void {
    this.#requests.close();
  }

  async #deleteOne(Bucket: string, Key: string): Promise<void> {
    // With no key, the request would be one to delete the bucket.
    if (Key === "") return;
    await this.#requests.send(deleteCall(Bucket, Key), (s3, options) =>
      s3.send(new DeleteObjectCommand({ Bucket, Key }), options),
    );
  }

  /** The request succeeds even if keys fail, each in its own way. Those whose failure may pass are sent again. */
  async #deleteBatch(Bucket: string, keys: string[]): Promise<void> {
    for (let tries = 1, Objects = keys.map((Key) => ({ Key })); ; tries++) {
      const input = { Bucket, Delete: { Objects, Quiet: true } };
      const { Errors = [] } = await this.#requests.send(deleteCall(Bucket, Objects[0].Key), (s3, options) =>
        s3.send(new DeleteObjectsCommand(input), options),
      );
      const failed = Errors.filter(({ Code }) => Code !== "NoSuchKey");
      if (failed.length === 0) return;
      const lasting = failed.find(({ Code }) => Code !== "InternalError" && Code !== "SlowDown");
      if (lasting || tries === MAX_TRIES) {
        const { Key = "", Code = "Error", Message = Code } = lasting ?? failed[0];
        const failure = { name: Code, message: Message, status: lasting ? 400 : 500, clockCorrected: false };
        throw namedError(deleteCall(Bucket, Key), failure, new Error(`${failed.length} keys were not deleted`));
      }
      Objects = failed.map(({ Key = "" }) => ({ Key }));
      await backOff(tries, 100, 5000);
    }
  }
}

function deleteCall(bucket: string, key: string): Call {
  return { kind: "delete", verb: "delete", uri: `s3://${bucket}/${key}`, permission: "s3:DeleteObject on the object" };
}

function objectInfo(uri: string, size: number | undefined, object: { ETag?: string; LastModified?: Date }): ObjectInfo {
  return { uri, size: size ?? 0, version: object.ETag ?? "", modifiedMs: object.LastModified?.getTime() ?? 0 };
}

/** The SDK reads an empty body as an empty listing, which would lose objects silently. */
function wholePage<Page extends { IsTruncated?: boolean }>(page: Page): Page {
  if (page.IsTruncated === undefined) throw new Error("the listing is incomplete");
  return page;
}

/** Objects are asked for URL-encoded, since XML cannot carry every key. Not every compatible store obliges. */
function listedKey(key: string | undefined = "", page: { EncodingType?: string }): string {
  return page.EncodingType === "url" ? decodeURIComponent(key.replaceAll("+", " ")) : key;
}

/** Like `Promise.all`, but nothing is still running when it rejects. */
async function allFinished(promises: Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(promises)) if (result.status === "rejected") throw result.reason;
}
