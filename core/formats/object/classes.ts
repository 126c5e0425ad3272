import type { ClassTable } from "../../codec/index.ts";

/**
 * Finds the classes of a stored file among those that the context knows. A class's code may have changed since the
 * file was written, so it is found by name. `preferred` has the ids of the classes in the `classes` option.
 */
export function classesByName(known: ClassTable, preferred: readonly string[]): ClassTable {
  const found = new Map<string, object>();
  const find = (stored: string): object => {
    const name = nameOf(stored);
    const namesakes = [...(known.ids?.() ?? [])].filter((id) => nameOf(id) === name);
    const chosen = namesakes.filter((id) => preferred.includes(id));
    const candidates = chosen.length > 0 ? chosen : namesakes;
    if (candidates.includes(stored)) return known.prototypeOf(stored);
    if (candidates.length === 1) return known.prototypeOf(candidates[0]);
    const count = candidates.length === 0 ? "no class" : "several classes";
    throw new RangeError(
      `it holds instances of ${name}, and this context knows ${count} of that name; pass { classes: [${name}] }`,
    );
  };
  return {
    idOf: (prototype) => known.idOf(prototype),
    prototypeOf(id) {
      const prototype = found.get(id) ?? find(id);
      found.set(id, prototype);
      return prototype;
    },
  };
}

function nameOf(id: string): string {
  return id.slice(0, id.lastIndexOf("#"));
}
