/** A run's view of S3: the state of a key, and the object itself. */
import { GetObjectCommand, HeadObjectCommand, PutObjectCommand, type S3Client } from "@aws-sdk/client-s3";
import { failureOf } from "../../core/aws/failures.ts";
import { AccessError, type EmberlineError, SerializationError, StorageError } from "../../core/errors.ts";
import { type ObjectVersion, objectVersion } from "./event.ts";
import { decodeState, encodeState, type StateSlot } from "./state.ts";

export function s3Slot(s3: S3Client, Bucket: string, Key: string): StateSlot {
  const uri = `s3://${Bucket}/${Key}`;
  return {
    async read() {
      try {
        const { Body, ETag = "" } = await s3.send(new GetObjectCommand({ Bucket, Key }));
        return { state: decodeState((await Body?.transformToString()) ?? "", uri), tag: ETag };
      } catch (thrown) {
        if (failureOf(thrown).name === "NoSuchKey") return undefined;
        throw thrown instanceof SerializationError ? thrown : s3Error(`read the pipeline state ${uri}`, thrown);
      }
    },
    async write(state, tag) {
      const condition = tag === undefined ? { IfNoneMatch: "*" } : { IfMatch: tag };
      const input = { Bucket, Key, Body: encodeState(state), ContentType: "application/json", ...condition };
      try {
        return (await s3.send(new PutObjectCommand(input))).ETag;
      } catch (thrown) {
        // 412: it has changed. 409: another write was under way. NoSuchKey: it was deleted.
        const { name, status } = failureOf(thrown);
        if (status === 412 || status === 409 || name === "NoSuchKey") return undefined;
        throw s3Error(`write the pipeline state ${uri}`, thrown);
      }
    },
  };
}

/** What a key holds now, if anything. */
export async function headVersion(s3: S3Client, Bucket: string, Key: string): Promise<ObjectVersion | undefined> {
  try {
    const { ETag = "", VersionId } = await s3.send(new HeadObjectCommand({ Bucket, Key }));
    return objectVersion(ETag, VersionId);
  } catch (thrown) {
    if (failureOf(thrown).status === 404) return undefined;
    throw s3Error(`look at s3://${Bucket}/${Key}`, thrown);
  }
}

function s3Error(action: string, cause: unknown): EmberlineError {
  const { name, message, status } = failureOf(cause);
  return status === 403
    ? new AccessError(`Cannot ${action}: access denied. Check that the bucket's policy admits the driver.`, { cause })
    : new StorageError(`Cannot ${action}: ${name}: ${message}`, { cause });
}
