import { compareAt } from "./compare.ts";
import { classOf, deeper, type Fields, Kind, kindOf } from "./kinds.ts";

/** Whether two keys have the same value: exactly when `compareKeys` gives 0, but sooner. */
export function keysEqual(a: unknown, b: unknown): boolean {
  return equalAt(a, b, 0);
}

function equalAt(a: unknown, b: unknown, depth: number): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object") return Number.isNaN(a) && Number.isNaN(b);
  if (Array.isArray(a)) return Array.isArray(b) && itemsEqual(a, b, deeper(depth));
  if (kindOf(a) !== Kind.object || kindOf(b) !== Kind.object) return compareAt(a, b, depth) === 0;
  return fieldsEqual(a as Fields, b as Fields, deeper(depth));
}

function itemsEqual(a: readonly unknown[], b: readonly unknown[], depth: number): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (!equalAt(a[index], b[index], depth)) return false;
  return true;
}

function fieldsEqual(a: Fields, b: Fields, depth: number): boolean {
  const names = Object.keys(a);
  const others = Object.keys(b);
  if (names.length !== others.length || classOf(a) !== classOf(b)) return false;
  for (let index = 0; index < names.length; index++) {
    const name = names[index];
    if (name !== others[index] && !Object.prototype.propertyIsEnumerable.call(b, name)) return false;
    if (!equalAt(a[name], b[name], depth)) return false;
  }
  return true;
}
