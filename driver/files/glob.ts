import { UsageError } from "../../core/errors.ts";

const MAX_ALTERNATIVES = 10_000;

/** Names such as `_SUCCESS` and `.DS_Store`, which only a path that spells out their first character reads. */
export function isHidden(name: string): boolean {
  return name.startsWith("_") || name.startsWith(".");
}

/** Where the first wildcard or brace is, or -1. */
export function firstWildcard(path: string): number {
  return path.search(/[*?[{]/);
}

/** `a{b,c}` as `ab` and `ac`. */
export function expandBraces(pattern: string): string[] {
  const done = new Set<string>();
  const waiting = [pattern];
  for (let next = waiting.pop(), steps = 0; next !== undefined; next = waiting.pop()) {
    if (++steps > MAX_ALTERNATIVES)
      throw new UsageError(`${pattern} has too many alternatives. Pass an array of paths.`);
    const [, before, choices, after] = /^(.*)\{([^{}]*)\}(.*)$/s.exec(next) ?? [];
    if (choices === undefined) done.add(next);
    else waiting.push(...choices.split(",").map((choice) => `${before}${choice}${after}`));
  }
  return [...done];
}

/** A pattern without braces, matched name by name. The empty pattern stands for a whole folder. */
export class Glob {
  readonly #steps: (RegExp | "**")[];

  constructor(pattern: string) {
    const names = pattern.split("/").filter((name) => name !== "");
    // Whatever lies inside a matching folder matches too.
    this.#steps = [...names.map((name) => (name === "**" ? name : nameMatcher(name))), "**"];
  }

  matches(names: readonly string[]): boolean {
    return this.#reachable(names).has(this.#steps.length - 1);
  }

  /** Whether anything inside this folder can match. */
  mayMatchInside(names: readonly string[]): boolean {
    return this.#reachable(names).size > 0;
  }

  /** The steps that may come next after these names. */
  #reachable(names: readonly string[]): Set<number> {
    let reached = new Set([0]);
    for (let depth = 0; ; depth++) {
      for (const index of reached)
        if (this.#steps[index] === "**" && index + 1 < this.#steps.length) reached.add(index + 1);
      const name = names[depth];
      if (name === undefined) return reached;
      const next = new Set<number>();
      for (const index of reached) {
        const step = this.#steps[index];
        if (step === "**" ? !isHidden(name) : step?.test(name)) next.add(step === "**" ? index : index + 1);
      }
      reached = next;
    }
  }
}

function nameMatcher(pattern: string): RegExp {
  const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const source = pattern.replace(/\*+|\[([!^]?)(.[^\]]*)\]|./gsu, (token: string, negated?: string, set?: string) => {
    if (set !== undefined) return `[${negated ? "^" : ""}${literal(set)}]`;
    return token.startsWith("*") ? ".*" : token === "?" ? "." : literal(token);
  });
  try {
    return new RegExp(`^${isHidden(pattern) ? "" : "(?![_.])"}${source}$`, "su");
  } catch (cause) {
    throw new UsageError(`No file is named ${pattern}, and as a glob it has a range that runs backwards.`, { cause });
  }
}
