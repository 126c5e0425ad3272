/** Compiled, never run: inference must carry through chains, and each marked line must fail to compile. */
import { Context, HashPartitioner, type RDD, type Stats, StorageLevel } from "emberline";
import { expectTypeOf } from "vitest";

const sc = new Context();
const words = sc.textFile("books").flatMap((line) => line.split(" "));
const counts = words.map((word) => [word, 1]).reduceByKey((a, b) => a + b, new HashPartitioner(4));
const flags = sc.parallelize([["a", true]]);

expectTypeOf(counts.collect()).toEqualTypeOf<Promise<[string, number][]>>();
expectTypeOf(counts.top(10, ([, count]) => count)).toEqualTypeOf<Promise<[string, number][]>>();
expectTypeOf(sc.parallelize([1, 2]).collect()).toEqualTypeOf<Promise<number[]>>();
expectTypeOf(
  words
    .map((word) => [
      [word, 1],
      [word.length, word],
    ])
    .first(),
).toEqualTypeOf<Promise<[[string, number], [number, string]]>>();
expectTypeOf(
  words
    .flatMap((word) => [[word, 1]])
    .groupByKey()
    .first(),
).toEqualTypeOf<Promise<[string, number[]]>>();
expectTypeOf(counts.leftOuterJoin(flags).values().first()).toEqualTypeOf<Promise<[number, boolean | undefined]>>();
expectTypeOf(counts.cogroup(flags, counts, 3).values().first()).toEqualTypeOf<
  Promise<[number[], boolean[], number[]]>
>();
expectTypeOf(
  counts
    .aggregateByKey(
      new Set<number>(),
      (set, n) => set.add(n),
      (a) => a,
    )
    .collectAsMap(),
).toEqualTypeOf<Promise<Map<string, Set<number>>>>();
expectTypeOf(
  counts
    .foldByKey(0, (a, b) => a + b)
    .values()
    .stats(),
).toEqualTypeOf<Promise<Stats>>();
expectTypeOf(words.mapAsync(async (word) => [word, 1]).countByKey()).toEqualTypeOf<Promise<Map<string, number>>>();
expectTypeOf(
  words
    .mapPartitions(async function* (rows) {
      yield [...rows].length;
    })
    .sum(),
).toEqualTypeOf<Promise<number>>();
expectTypeOf(
  words
    .map((word) => word || undefined)
    .filter((word) => word !== undefined)
    .first(),
).toEqualTypeOf<Promise<string>>();
expectTypeOf(words.map((word) => JSON.parse(word) as unknown).first()).toEqualTypeOf<Promise<unknown>>();
expectTypeOf(
  sc
    .csvFile("trips.csv", { columns: { fare: "number" } })
    .map((trip) => trip.fare ?? 0)
    .mean(),
).toEqualTypeOf<Promise<number>>();
expectTypeOf(sc.broadcast(new Map([[1, "one"]])).value).toEqualTypeOf<Map<number, string>>();
expectTypeOf(sc.accumulator(0, Math.max).value).toEqualTypeOf<number>();
expectTypeOf(sc.collectionAccumulator<string>().value).toEqualTypeOf<string[]>();

export const frequencies = <T>(rdd: RDD<T>): RDD<[T, number]> =>
  rdd.map((item) => [item, 1]).reduceByKey((a, b) => a + b);
export const same = <T>(items: T[]): RDD<T> => sc.parallelize(items).map((item) => item);
words.map((word) => console.log(word));
sc.parallelize([["a", 1]] as const)
  .reduceByKey((a) => a)
  .persist(StorageLevel.DISK_ONLY);

// @ts-expect-error words are not pairs
words.reduceByKey((a) => a);
// @ts-expect-error nor are triples
words.map((word) => [word, 1, 2]).groupByKey();
// @ts-expect-error nor are arrays of unknown length
words.map((word) => word.split("")).keys();
// @ts-expect-error words are not numbers
words.sum();
// @ts-expect-error a merge must give the type of the values
counts.reduceByKey((a, b) => `${a}${b}`);
// @ts-expect-error the keys are of different types
counts.join(sc.parallelize([[1, 1]]));
// @ts-expect-error the key is of another type
counts.lookup(5);
// @ts-expect-error the missing side of an outer join may be undefined
counts.rightOuterJoin(flags).mapValues(([count]) => count + 1);
// @ts-expect-error flatMap needs an iterable
words.flatMap((word) => word.length);
// @ts-expect-error only pairs fit a SequenceFile
words.saveAsSequenceFile("out");
// @ts-expect-error there is no such level
words.persist("MEMORY");
// @ts-expect-error there is no such option
new Context({ workers: 4 });
// @ts-expect-error a long accumulator takes numbers
sc.longAccumulator().add("1");
