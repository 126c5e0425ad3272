"""The jobs of jobs.ts on PySpark's RDD API. harness/session.ts describes the exchange on stdin and stdout."""

import sys
from collections.abc import Callable
from operator import add

from pyspark import SparkContext


def wordcount(sc: SparkContext, source: str, output: str, _partitions: int) -> None:
    (
        sc.textFile(source)
        .flatMap(lambda line: line.split(" "))
        .map(lambda word: (word, 1))
        .reduceByKey(add)
        .map(lambda count: f"{count[0]}\t{count[1]}")
        .saveAsTextFile(output)
    )


def trips(sc: SparkContext, source: str, output: str, _partitions: int) -> None:
    (
        sc.textFile(source)
        .filter(lambda line: not line.startswith("vendor"))
        .map(lambda line: line.split(","))
        .map(lambda fields: (fields[1][:10], (1, float(fields[4]), float(fields[15]))))
        .reduceByKey(lambda a, b: (a[0] + b[0], a[1] + b[1], a[2] + b[2]))
        .map(lambda day: f"{day[0]}\t{day[1][0]}\t{day[1][1]}\t{day[1][2]}")
        .saveAsTextFile(output)
    )


def join(sc: SparkContext, source: str, output: str, _partitions: int) -> None:
    orders = sc.textFile(f"{source}/orders").map(lambda line: line.split(","))
    customers = sc.textFile(f"{source}/customers").map(lambda line: line.split(","))
    (
        orders.map(lambda fields: (int(fields[1]), int(fields[3])))
        .join(customers.map(lambda fields: (int(fields[0]), fields[2])))
        .map(lambda joined: (joined[1][1], joined[1][0]))
        .reduceByKey(add)
        .map(lambda total: f"{total[0]}\t{total[1]}")
        .saveAsTextFile(output)
    )


def sort(sc: SparkContext, source: str, output: str, _partitions: int) -> None:
    sc.textFile(source).sortBy(lambda line: line[:10]).saveAsTextFile(output)


def shares(targets: list[str], rank: float) -> list[tuple[str, float]]:
    share = rank / len(targets)
    return [(target, share) for target in targets]


def pagerank(sc: SparkContext, source: str, output: str, partitions: int) -> None:
    links = (
        sc.textFile(source)
        .map(lambda line: line.split(" "))
        .map(lambda urls: (urls[0], urls[1]))
        .groupByKey(partitions)
        .mapValues(list)
        .cache()
    )
    ranks = links.mapValues(lambda _: 1.0)
    for _ in range(10):
        # With the count given, PySpark sees that both sides are partitioned alike and does not shuffle the join.
        ranks = (
            links.join(ranks, partitions)
            .flatMap(lambda page: shares(*page[1]))
            .reduceByKey(add, partitions)
            .mapValues(lambda total: 0.15 + 0.85 * total)
        )
    ranks.map(lambda rank: f"{rank[0]}\t{rank[1]}").saveAsTextFile(output)
    links.unpersist()


JOBS: dict[str, Callable[[SparkContext, str, str, int], None]] = {
    job.__name__: job for job in (wordcount, trips, join, sort, pagerank)
}


def main() -> None:
    with SparkContext(appName=sys.argv[1]) as sc:
        print("ready", flush=True)
        for request in sys.stdin:
            source, output, partitions = request.split("\t")
            JOBS[sys.argv[1]](sc, source, output, int(partitions))
            print("done\nready", flush=True)


if __name__ == "__main__":
    main()
