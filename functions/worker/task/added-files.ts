import { createWriteStream, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { SharedFile } from "../../../core/protocol/plan.ts";
import type { Store } from "../../../core/storage/store.ts";
import type { FileLocations } from "../../../core/task-context.ts";

/** Local copies of the files given to `addFile`, kept from task to task of one context. */
export class AddedFiles implements FileLocations {
  readonly paths = new Map<string, string>();
  readonly #tempFolder: string;
  #root: string | undefined;

  constructor(tempFolder: string) {
    this.#tempFolder = tempFolder;
  }

  get root(): string {
    this.#root ??= mkdtempSync(join(this.#tempFolder, "emberline-files-"));
    return this.#root;
  }

  async fetch(files: readonly SharedFile[], store: Store, signal: AbortSignal): Promise<void> {
    for (const { name, uri } of files) {
      if (this.paths.has(name)) continue;
      const path = join(this.root, name);
      // Executable, so that `pipe` can run it.
      await pipeline(store.stream(uri, { signal }), createWriteStream(path, { mode: 0o755 }));
      this.paths.set(name, path);
    }
  }

  clear(): void {
    if (this.#root !== undefined) rmSync(this.#root, { recursive: true, force: true });
    this.#root = undefined;
    this.paths.clear();
  }
}
