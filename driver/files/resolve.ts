import { InputError, UsageError } from "../../core/errors.ts";
import { asFolder, namesBelow, toUri } from "../../core/storage/paths.ts";
import { isS3, type ObjectInfo, type Store } from "../../core/storage/store.ts";
import { mapConcurrently } from "./concurrently.ts";
import { expandBraces, firstWildcard, Glob } from "./glob.ts";

/** A file, a folder or a glob, local or in S3, or an array of them. */
export type Paths = string | readonly string[];

export const SUCCESS_FILE = "_SUCCESS";

/** A path, fixed against the working directory of the moment at which the user gave it. */
export interface Location {
  uri: string;
  /** The path as a glob: the folder above its first wildcard, and the rest. */
  glob?: { folder: string; pattern: string };
}

export function locate(paths: Paths): Location[] {
  const list: readonly string[] = Array.isArray(paths) ? paths : [paths];
  if (list.length === 0) throw new UsageError("The array of paths is empty. For an RDD with no records, use emptyRDD.");
  return list.map((path) => {
    const uri = toUri(path);
    const wildcard = firstWildcard(path);
    if (wildcard < 0) return { uri };
    const slashed = isS3(uri) || process.platform !== "win32" ? path : path.replaceAll("\\", "/");
    const cut = slashed.lastIndexOf("/", wildcard) + 1;
    return { uri, glob: { folder: asFolder(toUri(path.slice(0, cut) || ".")), pattern: slashed.slice(cut) } };
  });
}

/** The files that paths name: path by path, and by name within each. A path that names none is an error. */
export function resolveFiles(paths: Paths, store: Store): Promise<ObjectInfo[]> {
  return listFiles(locate(paths), store);
}

export async function listFiles(locations: readonly Location[], store: Store): Promise<ObjectInfo[]> {
  return (await mapConcurrently(locations, (location) => filesAt(location, store))).flat();
}

/** An exact name wins over a folder, and a folder over a glob, so that any name can be read. */
async function filesAt({ uri, glob }: Location, store: Store): Promise<ObjectInfo[]> {
  const exact = uri.endsWith("/") ? undefined : await store.stat(uri);
  if (exact && (exact.size > 0 || !isS3(uri))) return [exact];
  const found = await matching(asFolder(uri), "", store);
  // Some tools mark an S3 folder with an empty object of the same name.
  if (exact && found.size === 0) return [exact];
  if (found.size === 0 && glob) {
    const alternatives = expandBraces(glob.pattern);
    for (const more of await mapConcurrently(alternatives, (pattern) => matching(glob.folder, pattern, store))) {
      for (const [name, file] of more) found.set(name, file);
    }
  }
  const isSavedEmptyRdd = found.size === 0 && (await store.stat(asFolder(uri) + SUCCESS_FILE));
  if (found.size === 0 && !isSavedEmptyRdd) {
    const hint = uri.includes(",") && !glob ? " To read several paths, pass an array." : "";
    throw new InputError(`No file matches ${uri}. In a folder, names that start with _ or . are skipped.${hint}`);
  }
  return [...found.values()].sort((a, b) => (a.uri < b.uri ? -1 : 1));
}

async function matching(folder: string, pattern: string, store: Store): Promise<Map<string, ObjectInfo>> {
  const glob = new Glob(pattern);
  const wildcard = firstWildcard(pattern);
  const prefix = folder + (wildcard < 0 ? pattern : pattern.slice(0, wildcard));
  const enter = (inner: string): boolean => glob.mayMatchInside(namesBelow(folder, inner).slice(0, -1));
  const found = new Map<string, ObjectInfo>();
  for await (const file of store.list(prefix, enter)) {
    if (!isFolderMarker(file) && glob.matches(namesBelow(folder, file.uri))) found.set(file.uri, file);
  }
  return found;
}

/** The empty objects by which S3's console and Hadoop show a folder. */
export function isFolderMarker({ uri, size }: ObjectInfo): boolean {
  return size === 0 && (uri.endsWith("/") || uri.endsWith("_$folder$"));
}
