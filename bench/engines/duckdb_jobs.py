"""The jobs of jobs.ts in SQL. harness/session.ts describes the exchange on stdin and stdout."""

import sys
from pathlib import Path

import duckdb

LINES = "read_csv('{source}/*', columns = {{line: 'text'}}, delim = '\t', header = false, auto_detect = false)"

PAGERANK_STEP = """
    create or replace table ranks as
    select target as page, 0.15 + 0.85 * sum(rank / degree) as rank
    from links join (from ranks join degrees using (page)) using (page) group by target
"""

# Statements in order; the last is the query whose rows are saved.
JOBS: dict[str, list[str]] = {
    "wordcount": [
        f"select word, count(*) from (select unnest(string_split(line, ' ')) as word from {LINES}) group by 1"
    ],
    "trips": ["select pickup::date, count(*), sum(distance), sum(total) from read_csv('{source}/*') group by 1"],
    "join": [
        """
        select customers.column2, sum(orders.column3)
        from read_csv('{source}/orders/*', header = false) as orders
        join read_csv('{source}/customers/*', header = false) as customers on orders.column1 = customers.column0
        group by 1
        """
    ],
    "sort": [f"from {LINES} order by line[:10]"],
    "pagerank": [
        """
        create or replace table links as from read_csv(
            '{source}/*', columns = {{page: 'text', target: 'text'}}, delim = ' ', header = false, auto_detect = false
        )
        """,
        "create or replace table degrees as select page, count(*) as degree from links group by page",
        "create or replace table ranks as select page, 1.0::double as rank from degrees",
        *[PAGERANK_STEP] * 10,
        "from ranks",
    ],
}


def quoted(path: str) -> str:
    return path.replace("'", "''")


def main() -> None:
    job, cores, scratch = sys.argv[1:]
    settings: dict[str, str | bool | int | float | list[str]] = {
        "threads": int(cores),
        "temp_directory": scratch,
        "autoinstall_known_extensions": False,
    }
    with duckdb.connect(config=settings) as database:
        database.execute("set enable_progress_bar = false")
        print("ready", flush=True)
        for request in sys.stdin:
            source, output, _partitions = request.split("\t")
            *steps, query = (statement.format(source=quoted(source)) for statement in JOBS[job])
            for step in steps:
                database.execute(step)
            Path(output).mkdir()
            database.execute(f"copy ({query}) to '{quoted(output)}/part-00000' (format csv, delim '\t', header false)")
            print("done\nready", flush=True)


if __name__ == "__main__":
    main()
