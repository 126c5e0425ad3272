import { types } from "node:util";
import { SerializationError } from "../errors.ts";
import { preview } from "../preview.ts";

const MAX_PATH_LENGTH = 200;

/** Thrown inside the encoder, which does not track where it is; `explain` finds the place afterwards. */
export class Refusal {
  readonly #culprit: unknown;
  readonly #problem: string;
  readonly #options: ErrorOptions | undefined;

  /** `problem` completes a sentence that starts with the path of `culprit`. */
  constructor(culprit: unknown, problem: string, options?: ErrorOptions) {
    this.#culprit = culprit;
    this.#problem = problem;
    this.#options = options;
  }

  explain(root: unknown): SerializationError {
    const path = pathTo(root, this.#culprit);
    const shown = path.length > MAX_PATH_LENGTH ? `${path.slice(0, MAX_PATH_LENGTH)}…` : path;
    return new SerializationError(`Cannot serialize ${preview(root)}: ${shown} ${this.#problem}`, this.#options);
  }
}

/** The shortest way from `root` to `target`, such as `value[1].callback`. */
function pathTo(root: unknown, target: unknown): string {
  const paths = new Map<unknown, string>([[root, "value"]]);
  for (const [parent, path] of paths) {
    if (parent === target) return path;
    if (typeof parent !== "object" || parent === null) continue;
    for (const [step, child] of childrenOf(parent)) {
      if (child === target) return path + step;
      if (typeof child === "object" && !paths.has(child)) paths.set(child, path + step);
    }
  }
  return "a value that a getter returns";
}

function* childrenOf(parent: object): Iterable<[step: string, child: unknown]> {
  if (ArrayBuffer.isView(parent)) return;
  let index = 0;
  if (types.isMap(parent)) {
    for (const [key, value] of Map.prototype.entries.call(parent)) {
      yield [`.keys()[${index++}]`, key];
      yield [`.get(${preview(key)})`, value];
    }
  } else if (types.isSet(parent)) {
    for (const item of Set.prototype.values.call(parent)) yield [`.values()[${index++}]`, item];
  }
  for (const name of Object.getOwnPropertyNames(parent)) {
    yield [stepTo(name), Object.getOwnPropertyDescriptor(parent, name)?.value];
  }
}

function stepTo(name: string): string {
  if (/^\d+$/.test(name)) return `[${name}]`;
  return /^[A-Za-z_$][\w$]*$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}
