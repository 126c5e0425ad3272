/** Names for what belongs to Node and to the language. Workers have their own, so only the name travels. */
import { builtinModules } from "node:module";
import { indexExports, isObject } from "../../core/closures/exports.ts";
import type { Recipe } from "../../core/closures/graph.ts";
import { originOf } from "./scripts.ts";
import { isNative } from "./source.ts";

/** The globals that Node makes enumerable. Any other enumerable one is the user's. */
const ENUMERABLE_GLOBALS = new Set(
  `global atob btoa clearImmediate clearInterval clearTimeout setImmediate setInterval setTimeout queueMicrotask
  structuredClone performance fetch crypto navigator localStorage sessionStorage`.split(/\s+/),
);

const SAMPLE_TIMES = [0, Date.UTC(2001, 1, 3, 4, 5, 6), Date.UTC(2024, 10, 23, 15, 45, 56)];

const builtin = (module: string | undefined, ...path: string[]): Recipe => ({ kind: "builtin", module, path });

const singletons = new Map<unknown, Recipe>([
  [globalThis, builtin(undefined)],
  [process.env, builtin(undefined, "process", "env")],
  ...["process", "console", "Math", "JSON", "Reflect", "Intl", "Atomics"].map((name): [unknown, Recipe] => [
    Reflect.get(globalThis, name),
    builtin(undefined, name),
  ]),
]);

const index = new Map<unknown, Recipe>();
const indexed = new Set<string>();

/** Whether a worker has a global of this name without being sent it. */
export function isStandardGlobal(name: string, global: object): boolean {
  const property = Object.getOwnPropertyDescriptor(global, name);
  if (!property) return true;
  // The REPL adds `require`, and each built-in module as a getter.
  if (name === "require" || (builtinModules.includes(name) && !["process", "console", "crypto"].includes(name))) {
    return false;
  }
  return !property.enumerable || ENUMERABLE_GLOBALS.has(name);
}

export const singletonRecipe = (value: object): Recipe | undefined => singletons.get(value);

export function isBuiltinFunction(fn: object): boolean {
  return isNative(fn) || originOf(fn)?.script.file.startsWith("node:") === true;
}

function loadedModules(): string[] {
  const loaded = new Set(Reflect.get(process, "moduleLoadList") as string[]);
  return builtinModules.filter((name) => !name.startsWith("_") && loaded.has(`NativeModule ${name}`));
}

function addToIndex(root: unknown, module: string | undefined, prefix: string[]): void {
  for (const [value, path] of indexExports(root, { runGetters: false })) {
    const isInternal = path.some((key) => key.startsWith("_") && !key.startsWith("__"));
    if (!isInternal && !index.has(value)) index.set(value, builtin(module, ...prefix, ...path));
  }
}

/** Many built-ins are getters that load more of Node, so only the one with the value's own name is run. */
function byName(value: object, name: string, module: string | undefined): Recipe | undefined {
  const holder = module === undefined ? globalThis : process.getBuiltinModule(module);
  if (holder === value) return builtin(module);
  const isOffered = module !== undefined || isStandardGlobal(name, globalThis);
  return holder && isOffered && Reflect.get(holder, name) === value ? builtin(module, name) : undefined;
}

/** Looks among the globals and the modules already loaded, cheapest place first. */
export function builtinRecipe(value: object): Recipe | undefined {
  const name = typeof value === "function" ? String(value.name) : "";
  const known = singletons.get(value) ?? byName(value, name, undefined) ?? index.get(value);
  if (known) return known;
  const tag: unknown = Reflect.get(value, Symbol.toStringTag);
  if (tag === "Crypto") return builtin("crypto", "webcrypto");
  if (tag === "SubtleCrypto") return builtin("crypto", "subtle");

  if (!indexed.has("")) {
    indexed.add("");
    for (const [key, { value: root }] of Object.entries(Object.getOwnPropertyDescriptors(globalThis))) {
      if (isObject(root) && root !== globalThis && isStandardGlobal(key, globalThis))
        addToIndex(root, undefined, [key]);
    }
    if (index.has(value)) return index.get(value);
  }
  const file = typeof value === "function" ? originOf(value)?.script.file : undefined;
  const likely = (module: string): number => Number(file?.includes(module) === true);
  const modules = loadedModules().sort((a, b) => likely(b) - likely(a));
  for (const module of modules) {
    const named = byName(value, name, module);
    if (named) return named;
  }
  for (const module of modules.filter((candidate) => !indexed.has(candidate))) {
    indexed.add(module);
    addToIndex(process.getBuiltinModule(module), module, []);
    if (index.has(value)) break;
  }
  return index.get(value);
}

/** The name of a well-known symbol such as `Symbol.iterator`. */
export function symbolRecipe(symbol: symbol): Recipe | undefined {
  const name = Object.getOwnPropertyNames(Symbol).find((key) => Reflect.get(Symbol, key) === symbol);
  return name === undefined ? undefined : builtin(undefined, "Symbol", name);
}

/** The constructor's arguments, for the built-in objects that are wholly described by them. */
export function constructorArguments(value: object, base: string): unknown[] | undefined {
  if (base === "TextEncoder") return [];
  if (base === "URLSearchParams") return [String(value)];
  if (base === "TextDecoder") {
    const { encoding, fatal, ignoreBOM } = value as InstanceType<typeof TextDecoder>;
    return [encoding, { fatal, ignoreBOM }];
  }
  if (value.constructor !== Reflect.get(Intl, base)) return undefined;
  if (value instanceof Intl.Locale) return [String(value)];
  const { locale, ...options } = (value as Intl.DateTimeFormat).resolvedOptions();
  if (!(value instanceof Intl.DateTimeFormat)) return [locale, options];
  // What it resolved to does not always give the same pattern again, as for Japanese months, so each try is checked.
  const months = [options.month, "long", "short"] as Intl.DateTimeFormatOptions["month"][];
  // `hour12` would override the more exact `hourCycle`.
  const tries = months.map((month) => ({ ...options, month, hour12: undefined }) as Intl.DateTimeFormatOptions);
  const same = tries.find((tried) => {
    const copy = new Intl.DateTimeFormat(locale, tried);
    return SAMPLE_TIMES.every((time) => copy.format(time) === value.format(time));
  });
  return same && [locale, same];
}
