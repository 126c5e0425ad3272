"""Reads what Emberline wrote, and writes what it should read, in one Spark session.

Usage: spark_side.py FOLDER [PARQUET...]. It reads FOLDER/ours/*, writes FOLDER/spark/*, and prints what it saw as JSON.
"""

import datetime
import decimal
import json
import os
import sys
from typing import Any

from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.types import TimestampType

CODECS = "org.apache.hadoop.io.compress."
EPOCH = datetime.date(1970, 1, 1)
PARQUET_CODECS = ["none", "snappy", "gzip", "zstd", "lz4_raw"]
TYPED_COLUMNS = [
    "id",
    "cast(id % 100 - 50 as tinyint) as tiny",
    "id * 3074457345618258 as large",
    "if(id % 7 = 0, null, id / 3) as ratio",
    "cast(id / 8 as float) as single",
    "id % 3 = 0 as flag",
    "if(id % 5 = 0, null, concat('é😀', id % 40)) as word",
    "sha1(cast(id as string)) as unique",
    "cast(cast(id as string) as binary) as bytes",
    "cast(id / 100 - 5 as decimal(7, 2)) as price",
    "cast(id - 9 as decimal(20, 0)) / 7 as wide",
    "date_from_unix_date(cast(id * 9 - 9000 as int)) as day",
    "timestamp_micros(id * 1234567890123 - 999999999999999) as at",
    "if(id % 9 = 0, null, slice(array(id, null, 3), 1, id % 4)) as list",
    "if(id % 4 = 0, map(), map(id, array(named_struct('a', id, 'b', if(id % 2 = 0, null, 'x'))))) as nested",
    "if(id % 6 = 0, null, named_struct('inner', if(id % 3 = 0, null, named_struct('v', id)))) as struct",
]


def plain(value: Any) -> Any:
    """The value as JSON, in the form that the test gives to its own values."""
    if isinstance(value, Row):
        return {name: plain(item) for name, item in value.asDict().items()}
    if isinstance(value, dict):
        return {"map": sorted(([plain(k), plain(v)] for k, v in value.items()), key=lambda entry: str(entry[0]))}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, (bytes, bytearray)):
        return {"hex": value.hex()}
    if isinstance(value, decimal.Decimal):
        return format(value, "f")
    if isinstance(value, datetime.date):
        return {"day": (value - EPOCH).days}
    if isinstance(value, int) and abs(value) >= 2**53:
        return str(value)
    return value


def rows_of(frame: DataFrame) -> Any:
    """Timestamps become nanoseconds as text, since some are past Python's year 9999."""
    for field in frame.schema.fields:
        if isinstance(field.dataType, TimestampType):
            nanoseconds = sql.unix_micros(field.name).cast("decimal(30,0)") * 1000
            frame = frame.withColumn(field.name, nanoseconds.cast("string"))
    return plain(frame.collect())


def read_ours(spark: SparkSession, folder: str) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for name in os.listdir(folder):
        path = os.path.join(folder, name)
        kind = name.split("-")[0]
        if kind == "text":
            seen[name] = [row.value for row in spark.read.text(path).collect()]
        elif kind == "csv":
            seen[name] = rows_of(spark.read.csv(path, header=True, multiLine=True, escape='"'))
        elif kind == "json":
            seen[name] = rows_of(spark.read.json(path))
        elif kind == "parquet":
            frame = spark.read.parquet(path)
            # The filter is answered with the help of the files' statistics.
            seen[name] = {"types": frame.schema.simpleString(), "rows": rows_of(frame.where("id >= 0"))}
        else:
            seen[name] = plain(spark.sparkContext.sequenceFile(path, minSplits=5).collect())
    return seen


def write_frames(spark: SparkSession, folder: str) -> dict[str, Any]:
    notes = spark.range(0, 6, 1, 2).selectExpr(
        "cast(id as string) as id",
        """element_at(array('plain', 'a,b', 'say "hi"', 'x\\ny', 'é😀', 'a;b'), int(id) + 1) as note""",
    )
    notes.select("id").write.text(f"{folder}/text")
    notes.select("id").write.text(f"{folder}/text-bzip2", compression="bzip2")
    notes.select("id").write.text(f"{folder}/text-snappy", compression="snappy")
    notes.write.csv(f"{folder}/csv", header=True)
    notes.write.json(f"{folder}/json", compression="gzip")
    notes.selectExpr("note", "int(id) % 2 as odd").write.partitionBy("odd").parquet(f"{folder}/table")

    typed = spark.range(0, 3000, 1, 1).selectExpr(*TYPED_COLUMNS).cache()
    small = {"parquet.block.size": "60000", "parquet.page.size": "2000"}
    for codec in PARQUET_CODECS:
        typed.write.options(**small).parquet(f"{folder}/parquet-{codec}", compression=codec)
    spark.conf.set("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS")
    typed.write.options(**small, **{"parquet.writer.version": "v2"}).parquet(f"{folder}/parquet-v2")
    spark.conf.set("spark.sql.parquet.writeLegacyFormat", "true")
    typed.write.parquet(f"{folder}/parquet-legacy")
    return {"notes": rows_of(notes), "typed": rows_of(typed), "table": rows_of(spark.read.parquet(f"{folder}/table"))}


def write_sequences(spark: SparkSession, folder: str) -> None:
    context = spark.sparkContext
    pairs = context.parallelize([(n, f"é{n}".ljust(100)) for n in range(3000)], 1)
    for codec, layout in [
        (None, "NONE"),
        ("Default", "RECORD"),
        ("Gzip", "BLOCK"),
        ("Snappy", "BLOCK"),
        ("BZip2", "BLOCK"),
    ]:
        conf = {"io.seqfile.compress.blocksize": "50000"}
        if codec:
            prefix = "mapreduce.output.fileoutputformat.compress"
            conf |= {prefix: "true", f"{prefix}.codec": f"{CODECS}{codec}Codec", f"{prefix}.type": layout}
        pairs.saveAsNewAPIHadoopFile(
            f"{folder}/sequence-{codec}",
            "org.apache.hadoop.mapreduce.lib.output.SequenceFileOutputFormat",
            "org.apache.hadoop.io.IntWritable",
            "org.apache.hadoop.io.Text",
            conf=conf,
        )
    context.parallelize([(2**40, {"a": 1.5, 2: True, "b": bytearray(b"\x01"), "c": None})], 1).saveAsSequenceFile(
        f"{folder}/maps"
    )


def main(folder: str, public_files: list[str]) -> None:
    spark = SparkSession.builder.master("local[2]").config("spark.sql.session.timeZone", "UTC").getOrCreate()
    try:
        ours = read_ours(spark, f"{folder}/ours")
        written = write_frames(spark, f"{folder}/spark")
        write_sequences(spark, f"{folder}/spark")
        public = {path: rows_of(spark.read.parquet(path)) for path in public_files}
        print(json.dumps({"ours": ours, "written": written, "public": public}))
    finally:
        spark.stop()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
