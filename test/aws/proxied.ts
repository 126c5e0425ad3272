import type { Context, ContextOptions } from "emberline";
import type { LocalStack, LocalWorker, WorkerOptions } from "emberline/localstack";
import { afterAll, afterEach, beforeAll, beforeEach } from "vitest";
import { type AwsProxy, type Call, startProxy } from "../support/localstack-proxy.ts";

export interface Proxied {
  proxy: AwsProxy;
  worker: LocalWorker;
  /** A context that is stopped after the test. */
  context(options?: ContextOptions): Context;
}

export const isDriver = (call: Call): boolean => call.accessKeyId === "test";
export const isTask = (call: Call): boolean =>
  call.operation === "Invoke" && call.body.subarray(0, 50).includes('"task"');

/** A worker whose traffic, and its driver's, passes through a proxy that starts each test with no calls or faults. */
export function useProxiedWorker(aws: LocalStack, options: WorkerOptions = {}): Proxied {
  const contexts: Context[] = [];
  const proxied = {
    context(contextOptions) {
      const sc = proxied.worker.context({ endpoint: proxied.proxy.endpoint, progress: false, ...contextOptions });
      contexts.push(sc);
      return sc;
    },
  } as Proxied;
  beforeAll(async () => {
    proxied.proxy = await startProxy(aws.endpoint);
    proxied.worker = await aws.deployWorker({ ...options, env: { AWS_ENDPOINT_URL: proxied.proxy.endpoint } });
  });
  beforeEach(() => {
    proxied.proxy.calls.length = 0;
  });
  afterEach(async () => {
    proxied.proxy.spoil();
    for (const sc of contexts.splice(0)) await sc.stop();
  });
  afterAll(() => proxied.proxy?.close());
  return proxied;
}
