import { setMaxListeners } from "node:events";
import { S3Client } from "@aws-sdk/client-s3";
import { s3ClientConfig } from "../aws/client-config.ts";
import { type Failure, failureOf, settingsError } from "../aws/failures.ts";
import { backOff, follow, Watchdog } from "../aws/waiting.ts";
import {
  AccessError,
  CancelledError,
  EmberlineError,
  InputError,
  NotFoundError,
  StorageError,
  ThrottledError,
  UsageError,
} from "../errors.ts";
import type { AwsSettings, RequestCounts } from "./store.ts";

/** With duplicates of slow reads and idle connections, this stays well inside a function's 1,024 descriptors. */
const REQUESTS_AT_ONCE = 128;
export const MAX_TRIES = 8;
const DEADLINE_MS = 60_000;
/** An upload's deadline allows for a link this slow. A link that is silent fails much sooner. */
const SLOWEST_BYTES_PER_MS = 16;

export interface S3Location {
  Bucket: string;
  Key: string;
}

export function locate(uri: string): S3Location {
  const match = /^s3:\/\/([^/]+)(?:\/(.*))?$/s.exec(uri);
  if (!match) throw new UsageError(`${JSON.stringify(uri)} is not an S3 path of the form s3://bucket/key.`);
  return { Bucket: match[1], Key: match[2] ?? "" };
}

/** One call to S3, as it is counted and as an error would describe it. */
export interface Call {
  kind: "get" | "put" | "list" | "delete";
  /** Completes "Cannot …", before the URI. */
  verb: string;
  uri: string;
  permission: string;
  /** The size of the request's body. */
  bytes?: number;
  deadlineMs?: number;
  signal?: AbortSignal;
}

export type Send<Result> = (client: S3Client, options: { abortSignal: AbortSignal }) => Promise<Result>;

/** Sends requests to S3: a bounded number at once, each counted, under a deadline, and retried while that may help. */
export class S3Requests {
  readonly counts: RequestCounts;
  readonly #client: S3Client;
  readonly #closing = new AbortController();
  readonly #queue = new Set<() => void>();
  #running = 0;

  constructor(aws: AwsSettings, counts: RequestCounts) {
    this.counts = counts;
    // The SDK's own retries share a budget that a burst of 503s drains, and they cannot be counted.
    this.#client = new S3Client({ ...s3ClientConfig(aws, { idleSockets: REQUESTS_AT_ONCE }), maxAttempts: 1 });
    setMaxListeners(0, this.#closing.signal);
  }

  /** `send` may run several times. */
  send<Result>(call: Call, send: Send<Result>): Promise<Result> {
    return this.retry(call, () => this.once(call, send));
  }

  /** Repeats `attempt` while it fails in a way that may pass, and turns its last failure into a named error. */
  async retry<Result>(call: Call, attempt: () => Promise<Result>): Promise<Result> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#inTurn(attempt);
      } catch (thrown) {
        this.#throwIfUnwanted(call);
        if (thrown instanceof EmberlineError) throw thrown;
        const failure = failureOf(thrown);
        const wrongSettings = settingsError(thrown, `${call.verb} ${call.uri}`);
        if (wrongSettings && !failure.clockCorrected) throw wrongSettings;
        if (tries === MAX_TRIES || !mayPass(failure)) throw namedError(call, failure, thrown);
        if (isThrottle(failure)) await backOff(tries, 100, 5000, call.signal);
        else await backOff(tries, 25, 2000, call.signal);
      }
    }
  }

  /** One request, which rejects with what the SDK threw. */
  async once<Result>(call: Call, send: Send<Result>): Promise<Result> {
    this.#throwIfUnwanted(call);
    const request = new AbortController();
    const unfollow = follow(request, call.signal, this.#closing.signal);
    const deadlineMs = call.deadlineMs ?? DEADLINE_MS + (call.bytes ?? 0) / SLOWEST_BYTES_PER_MS;
    let watchdog: Watchdog | undefined;
    const overdue = new Promise<never>((_, reject) => {
      watchdog = new Watchdog(deadlineMs, () => reject(new Error(`no answer in ${Math.round(deadlineMs / 1000)} s`)));
    });
    this.counts[call.kind]++;
    try {
      const result = await Promise.race([send(this.#client, { abortSignal: request.signal }), overdue]);
      this.counts.bytesWritten += call.bytes ?? 0;
      return result;
    } catch (thrown) {
      request.abort();
      throw thrown;
    } finally {
      watchdog?.stop();
      unfollow();
    }
  }

  close(): void {
    this.#closing.abort();
    this.#client.destroy();
  }

  #throwIfUnwanted(call: Call): void {
    call.signal?.throwIfAborted();
    if (this.#closing.signal.aborted) throw new CancelledError(`Cannot ${call.verb} ${call.uri}: the store is closed.`);
  }

  async #inTurn<Result>(attempt: () => Promise<Result>): Promise<Result> {
    if (this.#running < REQUESTS_AT_ONCE) this.#running++;
    else await new Promise<void>((resolve) => this.#queue.add(resolve));
    try {
      return await attempt();
    } finally {
      const [next] = this.#queue;
      if (this.#queue.delete(next)) next();
      else this.#running--;
    }
  }
}

function isThrottle({ status, name }: Failure): boolean {
  return status === 503 || status === 429 || name === "SlowDown";
}

function mayPass({ status, name, clockCorrected }: Failure): boolean {
  // With no status the connection failed, unless the request could not even be built.
  if (status === undefined) return !["TypeError", "URIError", "InvalidBucketName", "EndpointError"].includes(name);
  // A failure under a 200 is a body cut short, or the late error of a multipart upload.
  if (status < 300 || (status >= 500 && status !== 501)) return true;
  return clockCorrected || [408, 409, 429].includes(status) || ["RequestTimeout", "IncompleteBody"].includes(name);
}

/** The error for a call that will not be tried again. */
export function namedError(call: Call, failure: Failure, cause: unknown): EmberlineError {
  const { name, message, status } = failure;
  const cannot = `Cannot ${call.verb} ${call.uri}`;
  const options = { cause };
  if (status === 403 || name === "AccessDenied") {
    return new AccessError(
      `${cannot}: access denied (${message}). It needs ${call.permission}. Grant that to the caller; for the worker ` +
        "function, name the bucket in `emberline deploy --read` or `--write`, or in `grantRead` or `grantWrite`.",
      options,
    );
  }
  if (name === "NoSuchBucket") {
    return new NotFoundError(`${cannot}: the bucket ${locate(call.uri).Bucket} does not exist.`, options);
  }
  if (name === "NoSuchUpload") return new NotFoundError(`${cannot}: its upload was aborted or has expired.`, options);
  if (status === 404) return new NotFoundError(`${cannot}: it does not exist.`, options);
  if (status === 412) {
    return new InputError(`${cannot}: it changed while the job was using it. Run the job again.`, options);
  }
  if (isThrottle(failure)) {
    return new ThrottledError(`${cannot}: S3 still asks callers to slow down after ${MAX_TRIES} tries.`, options);
  }
  const tries = mayPass(failure) ? ` in ${MAX_TRIES} tries` : "";
  return new StorageError(`${cannot}${tries}: ${status ? `${status} ${name}: ` : ""}${message}`, options);
}
