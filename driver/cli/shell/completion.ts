import type { CompleterResult } from "node:readline";
import { chainOf } from "../../closures/classes.ts";
import { RDD } from "../../index.ts";
import type { Workspace } from "./workspace.ts";

const NAME = /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u;
/** A chain of names, perhaps after a call, that ends in the start of one more. */
const CHAIN = /(\)\s*\.|^\s*\.)?((?:[A-Za-z_$][\w$]*\??\.)*)([A-Za-z_$][\w$]*)?$/;

function membersOf(value: unknown): string[] {
  if (value === null || value === undefined) return [];
  const object = Object(value);
  const isIndexed = typeof value === "string" || Array.isArray(value) || ArrayBuffer.isView(value);
  return [...chainOf(isIndexed ? Object.getPrototypeOf(object) : object)]
    .filter((link) => link !== Object.prototype)
    .flatMap((link) => Object.getOwnPropertyNames(link))
    .filter((name) => name !== "constructor");
}

function candidates(afterCall: boolean, path: string[], workspace: Workspace): string[] {
  // Nothing is called to find out what it returns. In this shell it is most often an RDD.
  if (afterCall) return path.length === 0 ? membersOf(RDD.prototype) : [];
  if (path.length === 0) return workspace.names();
  try {
    const [first, ...rest] = path;
    return membersOf(rest.reduce((value, key) => Reflect.get(Object(value), key), workspace.valueOf(first)));
  } catch {
    return [];
  }
}

export function complete(line: string, workspace: Workspace): CompleterResult {
  const [, afterCall, chain = "", start = ""] = CHAIN.exec(line) ?? [];
  const names = candidates(afterCall !== undefined, chain.split(/\??\./).slice(0, -1), workspace);
  return [[...new Set(names)].filter((name) => NAME.test(name) && name.startsWith(start)).sort(), start];
}
