import { FolderStore } from "./folder-store.ts";
import type { S3Store } from "./s3-store.ts";
import {
  type AwsSettings,
  isS3,
  noRequests,
  type ObjectInfo,
  type ObjectWriter,
  type ReadOptions,
  type RequestCounts,
  type StagedObject,
  type Store,
} from "./store.ts";

/** Sends local paths to the folder store, and `s3://` URIs to an S3 store that is loaded on first use. */
export class RoutingStore implements Store {
  /** Running totals, of S3 only. */
  readonly requests: RequestCounts = noRequests();
  readonly #aws: AwsSettings;
  readonly #folders = new FolderStore();
  #s3: Promise<S3Store> | undefined;

  constructor(aws: AwsSettings = {}) {
    this.#aws = aws;
  }

  async stat(uri: string): Promise<ObjectInfo | undefined> {
    return (await this.#storeOf(uri)).stat(uri);
  }

  async *list(prefix: string, enter?: (folder: string) => boolean): AsyncIterable<ObjectInfo> {
    yield* (await this.#storeOf(prefix)).list(prefix, enter);
  }

  async read(uri: string, options?: ReadOptions): Promise<Uint8Array> {
    return (await this.#storeOf(uri)).read(uri, options);
  }

  async *stream(uri: string, options?: ReadOptions): AsyncIterable<Uint8Array> {
    yield* (await this.#storeOf(uri)).stream(uri, options);
  }

  async write(uri: string, bytes: Uint8Array): Promise<void> {
    return (await this.#storeOf(uri)).write(uri, bytes);
  }

  create(uri: string): ObjectWriter {
    return deferredWriter(async () => (await this.#storeOf(uri)).create(uri));
  }

  stage(uri: string): ObjectWriter<StagedObject> {
    return deferredWriter(async () => (await this.#storeOf(uri)).stage(uri));
  }

  async commit(staged: StagedObject): Promise<void> {
    return (await this.#storeOf(staged.uri)).commit(staged);
  }

  async discardStaged(prefix: string): Promise<void> {
    return (await this.#storeOf(prefix)).discardStaged(prefix);
  }

  async delete(uris: readonly string[]): Promise<void> {
    for (const group of [uris.filter(isS3), uris.filter((uri) => !isS3(uri))]) {
      if (group[0] !== undefined) await (await this.#storeOf(group[0])).delete(group);
    }
  }

  async deletePrefix(prefix: string): Promise<void> {
    return (await this.#storeOf(prefix)).deletePrefix(prefix);
  }

  /** Releases sockets. */
  close(): void {
    this.#s3?.then((store) => store.close()).catch(() => {});
    this.#s3 = undefined;
  }

  #storeOf(uri: string): Store | Promise<Store> {
    if (!isS3(uri)) return this.#folders;
    this.#s3 ??= import("./s3-store.ts").then(({ S3Store }) => new S3Store(this.#aws, this.requests));
    return this.#s3;
  }
}

function deferredWriter<Result>(open: () => Promise<ObjectWriter<Result>>): ObjectWriter<Result> {
  let opening: Promise<ObjectWriter<Result>> | undefined;
  const opened = (): Promise<ObjectWriter<Result>> => (opening ??= open());
  return {
    write: async (chunk) => (await opened()).write(chunk),
    finish: async () => (await opened()).finish(),
    abort: async () => (await opening)?.abort(),
  };
}
