import type { Context } from "emberline";
import { Random } from "../../bench/data/random.ts";
import { actions, checkPartitions } from "./checks.ts";
import { keyMakers, padded } from "./keys.ts";
import { type Choices, fits, steps } from "./steps.ts";
import type { Row, Table } from "./tables.ts";

/** Past this, unions and cartesians of unions make a chain slow without making it different. */
const MOST_PARTITIONS = 60;

/** One random program, run on the engine and on plain arrays. All its choices come from the seed. */
export class Chain implements Choices {
  readonly sc: Context;
  readonly random: Random;
  /** The program so far, a step a line. */
  readonly lines: string[] = [];
  /** The names of the steps and actions that ran. */
  readonly used = new Set<string>();
  readonly #tables: Table[] = [];
  readonly #size: number;
  readonly #variety: number;
  readonly #makeKey: (random: Random, variety: number) => unknown;

  /** A `heavy` chain has tens of megabytes, mostly in its keys, so that small workers must spill. */
  constructor(sc: Context, seed: number, heavy: boolean) {
    this.sc = sc;
    this.random = new Random(seed);
    this.lines.push("keys, rows, different keys:");
    const makeKey = this.pick(keyMakers);
    this.#makeKey = heavy ? (random, variety) => padded(makeKey(random, variety)) : makeKey;
    if (heavy) this.#size = this.number(12_000, 18_000);
    else this.#size = this.random.below(8) === 0 ? this.number(2000, 9000) : this.number(0, 80);
    this.#variety = this.number(1, 2 * this.#size + 1);
  }

  pick<T>(options: Record<string, T>): T {
    return options[this.#note(this.random.pick(Object.keys(options)))];
  }

  number(low: number, high: number): number {
    return this.#note(this.random.between(low, high));
  }

  table(): Table {
    const index = this.random.below(this.#tables.length);
    this.#note(`t${index}`);
    return this.#tables[index];
  }

  key(): unknown {
    return this.#makeKey(this.random, this.#variety);
  }

  async run(): Promise<void> {
    this.#addSource(this.random.below(2) ? this.#size : Math.floor(this.#size / 20));
    this.#addSource(this.#size);
    for (let remaining = this.random.between(2, 9); remaining > 0; remaining--) {
      await this.#addStep();
      // An action halfway leaves shuffles and caches for the later ones to reuse.
      if (this.random.below(5) === 0) await this.#act();
    }
    this.lines.push(`check the partitions of t${this.#tables.length - 1}`);
    await checkPartitions(this.#tables[this.#tables.length - 1]);
    await this.#act();
  }

  #note<T>(choice: T): T {
    this.lines[this.lines.length - 1] += ` ${choice}`;
    return choice;
  }

  #addSource(size: number): void {
    const rows = Array.from({ length: size }, (): Row => [this.key(), this.random.below(1000)]);
    this.lines.push(`t${this.#tables.length} = parallelize ${size} rows, partitions:`);
    this.#tables.push({ rdd: this.sc.parallelize(rows, this.number(1, 7)), rows, ordered: true });
  }

  async #addStep(): Promise<void> {
    const name = this.random.pick(Object.keys(steps));
    const last = this.#tables.length - 1;
    this.lines.push(`t${last + 1} = t${last} ${name}:`);
    const table = steps[name](this.#tables[last], this);
    if (table && fits(table) && (await table.rdd.getNumPartitions()) <= MOST_PARTITIONS) {
      this.#tables.push(table);
      this.used.add(name);
    } else {
      this.lines.pop();
    }
  }

  async #act(): Promise<void> {
    const name = this.random.pick(Object.keys(actions));
    const index = Math.max(0, this.#tables.length - 1 - this.random.zipf(4));
    this.lines.push(`t${index} ${name}`);
    this.used.add(name);
    await actions[name](this.#tables[index], this);
  }
}
