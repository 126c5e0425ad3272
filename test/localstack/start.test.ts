/** How `startLocalStack` chooses and fails. The `docker` and `python` commands here are scripts that the tests write. */

import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { UsageError } from "emberline";
import { LocalStackError, LocalStackUnavailableError, startLocalStack } from "emberline/localstack";
import { afterEach, beforeEach, expect, it, vi } from "vitest";

let folder: string;

function command(name: string, script: string): void {
  writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
}

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "emberline-test-"));
  vi.stubEnv("PATH", folder);
  vi.stubEnv("XDG_CACHE_HOME", folder);
  for (const name of ["LOCALSTACK_ENDPOINT", "LOCALSTACK_BACKEND", "PYTHON"])
    vi.stubEnv(`EMBERLINE_${name}`, undefined);
});
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  rmSync(folder, { recursive: true });
});

it("says what is missing where there is neither Docker nor a suitable Python", async () => {
  command("docker", "exit 1");
  command("python3", "printf 3.9");
  const error = await startLocalStack().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(LocalStackUnavailableError);
  expect(error.message).toMatch(/no Docker engine answers, and there is no Python 3.11 to 3.13/);
});

it("does not fall back from the backend that was asked for", async () => {
  command("python3", "printf 3.12");
  await expect(startLocalStack({ backend: "docker" })).rejects.toThrow("cannot run here: no Docker engine answers.");
});

it("shows why an install failed", async () => {
  vi.spyOn(process.stderr, "write").mockReturnValue(true);
  command("python3.12", 'case "$2" in -c) printf 3.12;; *) echo "No route to the index" >&2; exit 1;; esac');
  await expect(startLocalStack()).rejects.toThrow(/could not be installed.*\nNo route to the index/);
});

it("refuses an endpoint that is not LocalStack", async () => {
  const server = createServer((_, response) => response.end("{}")).listen(0, "127.0.0.1");
  await once(server, "listening");
  vi.stubEnv("EMBERLINE_LOCALSTACK_ENDPOINT", `http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  await expect(startLocalStack()).rejects.toThrow(LocalStackError);
  server.close();
  await expect(startLocalStack({ endpoint: "not a URL" })).rejects.toThrow("No LocalStack answers at not a URL");
});

it.each([{ memoryMb: 64 }, { timeoutSeconds: 1.5 }, { reservedConcurrency: -1 }, { backend: "podman" as never }])(
  "refuses %o before it starts anything",
  (options) => expect(startLocalStack(options)).rejects.toThrow(UsageError),
);
