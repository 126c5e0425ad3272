from operator import add

from pyspark import SparkContext

with SparkContext() as sc:
    sums = sc.range(0, 1000, 1, 2).map(lambda n: (n % 3, n)).reduceByKey(add).collectAsMap()
    print(sums[0], sums[1], sums[2], flush=True)
