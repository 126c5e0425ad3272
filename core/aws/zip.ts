import { readdir, readFile, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { type Zippable, zipSync } from "fflate";

const UNIX = 3;
/** A regular file that anyone may read: Lambda runs a function as another user than the one that unpacked it. */
const READABLE_FILE = 0o100644 * 0x10000;

/** A folder's files as a function's code. The same files always give the same bytes. */
export async function zipFolder(folder: string): Promise<Uint8Array> {
  const files: Zippable = {};
  for (const name of (await readdir(folder, { recursive: true })).sort()) {
    const path = join(folder, name);
    if ((await stat(path)).isFile()) files[name.replaceAll(sep, "/")] = await readFile(path);
  }
  return zipSync(files, { level: 3, os: UNIX, attrs: READABLE_FILE, mtime: new Date(2000, 0, 1) });
}
