interface ValueSource {
  read(): unknown;
}

type Build = (source: ValueSource, prototype: object | null) => object;

/** Compiling a reader pays only for a shape that keeps coming. */
const USES_BEFORE_COMPILING = 16;
const MAX_COMPILED = 512;

/** Shared by all decoders, so that the many small blocks of a shuffle run code that is already optimised. */
const compiled = new Map<string, Build>();

/** Builds objects of one class and one list of fields. */
export class ShapeReader {
  readonly #prototype: object | null;
  readonly #names: readonly string[];
  #uses = 0;
  #build: Build | undefined;

  constructor(prototype: object | null, names: readonly string[]) {
    this.#prototype = prototype;
    this.#names = names;
  }

  read(source: ValueSource): object {
    return this.#build === undefined ? this.#readSlowly(source) : this.#build(source, this.#prototype);
  }

  #readSlowly(source: ValueSource): object {
    if (++this.#uses === USES_BEFORE_COMPILING) this.#build = compile(this.#prototype, this.#names);
    const object: object = this.#prototype === Object.prototype ? {} : Object.create(this.#prototype);
    for (const name of this.#names) setField(object, name, source.read());
    return object;
  }
}

/** Makes an own field, even where the prototype has a setter or a read-only property of that name. */
export function setField(object: object, name: string, value: unknown): void {
  if (name in object) {
    Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
  } else (object as Record<string, unknown>)[name] = value;
}

/** Field names enter the source only as JSON string literals. */
function compile(prototype: object | null, names: readonly string[]): Build | undefined {
  const plain = prototype === Object.prototype;
  const inherited = (name: string): boolean => prototype !== null && name in prototype;
  if (plain ? names.includes("__proto__") : names.some(inherited)) return undefined;
  const literals = names.map((name) => JSON.stringify(name));
  const body = plain
    ? `return {${literals.map((name) => `${name}:source.read()`).join()}}`
    : `const o=Object.create(prototype);${literals.map((name) => `o[${name}]=source.read();`).join("")}return o`;
  let build = compiled.get(body);
  if (build === undefined) {
    if (compiled.size === MAX_COMPILED) compiled.clear();
    build = new Function("source", "prototype", `"use strict";${body}`) as Build;
    compiled.set(body, build);
  }
  return build;
}
