/** What revived code gets in place of Node's module system. */
import { compileFunction } from "node:vm";
import { ClosureError, messageOf } from "../errors.ts";
import { ENGINE_CLASSES } from "./engine-classes.ts";
import { isNamespace, isObject } from "./exports.ts";
import type { Bundle } from "./graph.ts";
import type { Handle } from "./handle.ts";

/** The exports of this package that a worker has its own counterpart of. */
export const TASK_EXPORTS = ["TaskContext", "TaskFiles"];

/** A built-in module, and an error for any other. */
export function requireBuiltin(specifier: string): object {
  const module = process.getBuiltinModule(specifier);
  if (module) return module;
  const error = new ClosureError(
    `The module "${specifier}" was not sent to the worker. ` +
      "Import it at the top of the file, or name it with a string literal in require() or import().",
  );
  // Packages look for this code when they probe for an optional dependency.
  throw Object.assign(error, { code: "MODULE_NOT_FOUND" });
}

export function namespaceOf(exports: unknown): object {
  if (isObject(exports) && isNamespace(exports) && "default" in exports) return exports;
  return Object.assign(Object.create(null), exports, { default: exports });
}

/** A `require` or an `import` that knows the given modules and the built-in ones. */
export function loaderOf(style: "require" | "import", modules: ReadonlyMap<unknown, unknown>): unknown {
  const load = (specifier: string): unknown => {
    const module = modules.has(specifier) ? modules.get(specifier) : requireBuiltin(specifier);
    if (module instanceof Error) throw module;
    return module;
  };
  return style === "require" ? load : async (specifier: string) => namespaceOf(load(specifier));
}

/** Runs a bundle and gives its exports. */
export function evaluateBundle(bundle: Bundle, resolve: (handle: Handle) => unknown): unknown {
  const require = (specifier: string): unknown => {
    if (specifier !== "emberline") return requireBuiltin(specifier);
    const forTasks = TASK_EXPORTS.map((name) => [name, resolve({ kind: "export", name })]);
    return Object.fromEntries([...ENGINE_CLASSES, ...forTasks]);
  };
  const module = { exports: {} };
  try {
    const run = compileFunction(bundle.source, ["exports", "module", "require"], { filename: bundle.name });
    run.call(module.exports, module.exports, module, require);
  } catch (cause) {
    throw new ClosureError(
      `${bundle.name} failed to load on the worker: ${messageOf(cause)}. ` +
        "Only a package's JavaScript and JSON travel, so it cannot rely on native addons or on files beside it.",
      { cause },
    );
  }
  return module.exports;
}

/** A private instance member of a class or its ancestors. Workers have no parser, but esbuild prints classes alike. */
export function bundledPrivateMember(prototype: object): string | undefined {
  for (let owner: unknown = prototype.constructor; typeof owner === "function"; owner = Object.getPrototypeOf(owner)) {
    const found = /^class\b.*?[{;}]\s*(?:(?:async|get|set)\s+)?\*?(#[\w$]+)\s*[;=(}]/s.exec(
      Function.prototype.toString.call(owner),
    );
    if (found) return found[1];
  }
  return undefined;
}
