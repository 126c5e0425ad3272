/** Finds values among the exports of npm packages. A package travels as a bundle, and a value as its path in it. */
import { readFileSync } from "node:fs";
import Module, { createRequire } from "node:module";
import { basename, dirname, isAbsolute, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { exportedClasses, indexExports } from "../../core/closures/exports.ts";
import type { Bundle } from "../../core/closures/graph.ts";
import { hashOf } from "../../core/closures/packet.ts";
import { encodeValue } from "../../core/codec/index.ts";
import { bundleFile } from "./bundler.ts";
import { callSites, isEngineFile, knownScripts, originOf, pathOf } from "./scripts.ts";

/** Where `packagesPlugin` leaves the packages that it inlined, as a `Map` from script name to `InlinedPackage`. */
export const INLINED_PACKAGES = "emberline.packages";

export interface InlinedPackage extends Bundle {
  exports: unknown;
}

export interface CompilingModule extends Module {
  _compile(code: string, path: string, format?: "module"): void;
}

/** A module whose exports travel by reference. */
export class BundledModule {
  readonly name: string;
  readonly #load: () => unknown;
  readonly #bundle: () => string;
  #paths: Map<object, string[]> | undefined;
  #part: { hash: string; bytes: Uint8Array } | undefined;
  #classes: Map<string, object> | undefined;

  constructor(name: string, load: () => unknown, bundle: () => string) {
    this.name = name;
    this.#load = load;
    this.#bundle = bundle;
  }

  get paths(): Map<object, string[]> {
    try {
      this.#paths ??= indexExports(this.#load(), { runGetters: true });
    } catch {
      // It has top-level await, so it can be neither required nor bundled, and nothing is found in it.
      this.#paths = new Map();
    }
    return this.#paths;
  }

  get part(): { hash: string; bytes: Uint8Array } {
    if (!this.#part) {
      const bytes = encodeValue({ name: this.name, source: this.#bundle() } satisfies Bundle);
      this.#part = { hash: hashOf(bytes), bytes };
    }
    return this.#part;
  }

  /** Its prototypes, by class id. */
  get classes(): Map<string, object> {
    this.#classes ??= exportedClasses(this.part.hash, this.paths);
    return this.#classes;
  }
}

export interface PackageValue {
  module: BundledModule;
  path: string[];
}

const modules = new Map<string, BundledModule>();
const PACKAGE_ROOT = /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/;
const ownRoot = import.meta.url && fileURLToPath(import.meta.url).match(PACKAGE_ROOT)?.[0];

function inlined(file: string): InlinedPackage | undefined {
  return (Reflect.get(globalThis, Symbol.for(INLINED_PACKAGES)) as Map<string, InlinedPackage> | undefined)?.get(file);
}

/** The folder of the package that a file is in. Emberline's own files count as the user's. */
export function packageRootOf(file: string): string | undefined {
  const root = inlined(file) ? file : file.match(PACKAGE_ROOT)?.[0];
  return root === ownRoot ? undefined : root;
}

export function packageNameOf(root: string): string {
  const scope = basename(dirname(root));
  return inlined(root)?.name ?? (scope.startsWith("@") ? `${scope}/${basename(root)}` : basename(root));
}

/** The package that defines a function. */
export function packageOf(fn: object): string | undefined {
  const file = originOf(fn)?.script.file;
  return file === undefined ? undefined : packageRootOf(file);
}

/** Whether the job itself is written in this package, as in a tool that is installed from npm. */
export function isCallingPackage(root: string): boolean {
  const files = callSites().map((site) => pathOf(site.getFileName() ?? ""));
  const caller = files.find((file) => isAbsolute(file) && !isEngineFile(file));
  return caller !== undefined && packageRootOf(caller) === root;
}

/** The exports of the very module that the program uses. */
function exportsOf(file: string): unknown {
  const isModule = [...knownScripts()].some((script) => script.file === file && script.isModule);
  if (!isModule) return createRequire(file)(file);
  // This is `require` of an ES module, without hooks such as tsx's, which would compile a second copy.
  const module = new Module(file) as CompilingModule;
  module._compile(readFileSync(file, "utf8"), file, "module");
  return module.exports;
}

export function moduleAt(file: string): BundledModule {
  let module = modules.get(file);
  if (module) return module;
  const ready = inlined(file);
  if (ready) {
    module = new BundledModule(
      file,
      () => ready.exports,
      () => ready.source,
    );
  } else {
    const root = packageRootOf(file);
    const name = root ? join("node_modules", packageNameOf(root), relative(root, file)) : file;
    module = new BundledModule(
      name,
      () => exportsOf(file),
      () => bundleFile(file, name),
    );
  }
  modules.set(file, module);
  return module;
}

/** The files that a package's manifest offers to importers, the main ones first. */
function entryFiles(root: string): string[] {
  const targets = (value: unknown): string[] => {
    if (typeof value === "string") return [value];
    return typeof value === "object" && value !== null ? Object.values(value).flatMap(targets) : [];
  };
  try {
    const { exports, main = "index.js" } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
    const files = [...targets(exports?.["."]), ...targets(exports), main, `${main}.js`, `${main}/index.js`];
    return files.map((file) => join(root, file));
  } catch {
    return [];
  }
}

/**
 * Looks for a value among the exports of the package that defines the function `clue`. Only files that are already
 * loaded are asked, and entry points first, so that a package's values come from one bundle where they can.
 */
export function findInPackage(value: object, clue: object): PackageValue | undefined {
  const file = originOf(clue)?.script.file ?? "";
  const root = packageRootOf(file);
  if (root === undefined) return undefined;
  const loaded = new Set([...knownScripts()].map((script) => script.file).filter((f) => f.startsWith(root + sep)));
  const entries = inlined(file) ? [] : entryFiles(root).filter((entry) => loaded.has(entry));
  for (const candidate of new Set([...entries, file, ...loaded])) {
    const module = moduleAt(candidate);
    const path = module.paths.get(value);
    if (path) return { module, path };
  }
  return undefined;
}
