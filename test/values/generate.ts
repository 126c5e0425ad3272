import type { ClassTable } from "../../core/codec/index.ts";
import { KeyMap } from "../../core/keys/index.ts";

export type Random = (bound: number) => number;

/** Seeded integers below a bound. */
export function seeded(seed: number): Random {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}

export class Point {
  x: unknown;
  y: unknown;

  constructor(x: unknown, y: unknown) {
    this.x = x;
    this.y = y;
  }

  describe() {
    return `${this.x},${this.y}`;
  }
}

export function tableOf(...classes: { name: string; prototype: object }[]): ClassTable {
  const byId = new Map(classes.map((type, index) => [`${type.name}#${index}`, type.prototype]));
  return {
    ids: () => byId.keys(),
    idOf(prototype) {
      for (const [id, known] of byId) if (known === prototype) return id;
      throw new Error("it is not in the table");
    },
    prototypeOf(id) {
      const prototype = byId.get(id);
      if (!prototype) throw new Error(`unknown class ${id}`);
      return prototype;
    },
  };
}

const NUMBERS = [0, -0, 1, -1, 63, 64, 65535, 65536, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), 0.5, 2 ** 53, NaN, Infinity];
const BIGINTS = [0n, 1n, -1n, 2n ** 53n, 2n ** 63n - 1n, 2n ** 63n, -(2n ** 63n), -(2n ** 200n)];
const UNITS = ["a", "b", "\0", "\x7f", "\x80", "é", "日", "\ufeff", "\uffff", "😀", "\ud83d", "\ude00", '"', "\\"];
const NAMES = ["a", "b", "c", "0", "", "__proto__", "toString", '"});throw 1;//', "\u2028", "\ud800"];
const LENGTHS = [0, 1, 2, 3, 12, 13, 24, 25, 42, 43, 63, 64, 127, 128];

/** Any value that can travel. With `variety` low, equal values come up often. */
export function anyValue(random: Random, variety = 100, depth = 3): unknown {
  const pick = <T>(items: T[]) => items[random(Math.min(items.length, variety))];
  const list = <T>(make: () => T) => Array.from({ length: random(Math.min(variety, depth > 2 ? 20 : 4)) }, make);
  const inner = () => anyValue(random, variety, depth - 1);
  const fields = () => Object.fromEntries(list(() => [pick(NAMES), inner()]));
  const scalars = [
    () => [undefined, null, true, false][random(4)],
    () => pick(NUMBERS),
    () => pick(BIGINTS),
    () => "x".repeat(pick(LENGTHS)),
    () => Array.from({ length: pick(LENGTHS) }, () => pick(UNITS)).join(""),
    () => new Date(pick([0, -1, 1.7e12])),
    () => Buffer.from(list(() => random(variety))),
    () => new (pick([Uint8Array, Int16Array, Float64Array]))(list(() => pick(NUMBERS))),
    () => new RegExp(pick(["a", "(?<b>/)+"]), pick(["", "gu"])),
  ];
  const containers = [
    () => list(inner),
    () => [inner(), inner()],
    () => list(() => pick(NUMBERS) + random(2) / 4),
    fields,
    fields,
    () => Object.setPrototypeOf(fields(), null),
    () => new Point(inner(), inner()),
    () => new Set(list(inner)),
    () => new Map(list(() => [inner(), inner()])),
    () => new KeyMap(list(() => [inner(), inner()])),
  ];
  const makers = depth > 0 && random(2) === 0 ? containers : scalars;
  return makers[random(makers.length)]();
}
