/** Finds values among a module's exports, in the same way on the driver and on workers. */
import { types } from "node:util";
import { classId } from "./graph.ts";
import { hashOf } from "./packet.ts";

const MAX_DEPTH = 4;
const MAX_VALUES = 50_000;

export function isObject(value: unknown): value is object {
  return typeof value === "function" || (typeof value === "object" && value !== null);
}

/** Whether this is a module's namespace, or what a compiler or test runner puts in its place. */
export function isNamespace(value: object): boolean {
  return Reflect.get(value, Symbol.toStringTag) === "Module" || Object.hasOwn(value, "__esModule");
}

/** The value of an own property. Of getters, only those that stand for exports are run. */
function exported(holder: object, key: string, runGetters: boolean): unknown {
  try {
    const property = Object.getOwnPropertyDescriptor(holder, key);
    return property?.get && property.enumerable && runGetters ? Reflect.get(holder, key) : property?.value;
  } catch {
    // A lazy export whose optional dependency is missing.
    return undefined;
  }
}

/** The shortest path to each object and function near `root`. */
export function indexExports(root: unknown, options: { runGetters: boolean }): Map<object, string[]> {
  const paths = new Map<object, string[]>();
  if (isObject(root)) paths.set(root, []);
  for (const [holder, path] of paths) {
    if (path.length === MAX_DEPTH || paths.size > MAX_VALUES) break;
    if (Array.isArray(holder) || ArrayBuffer.isView(holder) || types.isProxy(holder)) continue;
    const runGetters = options.runGetters && (holder === root || isNamespace(holder));
    for (const key of Object.getOwnPropertyNames(holder).sort()) {
      const value = exported(holder, key, runGetters);
      if (isObject(value) && !paths.has(value)) paths.set(value, [...path, key]);
    }
  }
  return paths;
}

/** The prototypes in an index of the bundle `part`, by class id. */
export function exportedClasses(part: string, paths: ReadonlyMap<object, string[]>): Map<string, object> {
  const classes = new Map<string, object>();
  for (const [value, path] of paths) {
    const prototype: unknown = typeof value === "function" ? value.prototype : undefined;
    if (!isObject(prototype)) continue;
    // The bundler may rename a class, but not the export that holds it.
    const name = path.findLast((key) => !["default", "constructor", "prototype"].includes(key)) ?? "default";
    classes.set(classId(name, hashOf(`${part}/${path.join("/")}`)), prototype);
  }
  return classes;
}
