import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Context, type ContextOptions } from "emberline";
import { afterAll } from "vitest";

/** A local context for a file or suite, stopped afterwards. Call it outside the tests. */
export function useContext(options: ContextOptions = {}): Context {
  const sc = new Context({ progress: false, concurrency: 2, ...options });
  afterAll(() => sc.stop());
  return sc;
}

/** A temporary folder for a file or suite, deleted afterwards. Call it outside the tests. */
export function useFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "emberline-test-")));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
