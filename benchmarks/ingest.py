"""Time ingesting a clean CSV file against a bare DuckDB `read_csv` into a table.

    python benchmarks/ingest.py [--rows 10000000] [--repeats 5]

Both write a database file, each in a process of its own, with imports left out of the time.
"""

from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

# DuckDB would import these during its first query.
import pandas  # noqa: F401
import pyarrow.dataset  # noqa: F401
from harness import gibibytes, in_new_process, print_table

from nestflow.tasks.database import connect
from nestflow.tasks.ingest import ingest
from nestflow.tasks.study import parse_study

STUDY = '[source]\npath = "rows.csv"\nunit = "fund"\ntime = "month"\nvalue = "ret"\n'
WRITE_ROWS = """
copy (
    select
        'F' || (i // 10) as fund,
        last_day(date '2014-01-01' + to_months((i % 10)::integer)) as month,
        round((hash(i) % 1000000) / 5e6 - 0.1, 6) as ret
    from range($rows) as numbers(i)
) to $path
"""


def write_rows(folder: Path, rows: int) -> None:
    """Write ten monthly returns a fund."""
    with connect() as connection:
        connection.execute(WRITE_ROWS, {"rows": rows, "path": str(folder / "rows.csv")})


def timed(step: str, folder: Path) -> tuple[float, float]:
    """Return a step's seconds, and the peak memory of this process in GiB."""
    database = folder / ("bare.duckdb" if step == "bare" else "staging.duckdb")
    if step != "again":
        database.unlink(missing_ok=True)
    study = parse_study(STUDY, folder / "study.toml")
    start = perf_counter()
    with connect(database) as connection:
        if step == "bare":
            connection.execute("create table t as from read_csv(?)", [str(folder / "rows.csv")])
        else:
            ingest(connection, study)
    return perf_counter() - start, gibibytes()


def measure(rows: int, repeats: int) -> dict[str, float]:
    """Return a line of the table by column, from the best of each step."""
    times: dict[str, list[tuple[float, float]]] = {"bare": [], "first": [], "again": []}
    with TemporaryDirectory() as folder:
        in_new_process(write_rows, Path(folder), rows)
        for step in list(times) * repeats:
            times[step].append(in_new_process(timed, step, Path(folder)))
    (bare, _), (first, peak), (again, _) = map(min, times.values())
    return {
        "read_csv, s": bare,
        "ingest, s": first,
        "ratio": first / bare,
        "peak GiB": peak,
        "unchanged file, s": again,
    }


def main() -> None:
    """Measure at a tenth of the rows, then at all of them."""
    parser = ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    sizes = arguments.rows // 10, arguments.rows
    small, large = lines = [measure(rows, arguments.repeats) for rows in sizes]
    print_table(
        ["rows", *small],
        (
            [f"{rows:,}", *(f"{figure:.2f}" for figure in line.values())]
            for rows, line in zip(sizes, lines, strict=True)
        ),
    )
    growth = large["ingest, s"] / small["ingest, s"]
    print(f"\nTen times the rows took {growth:.1f} times as long (10 is linear).")


if __name__ == "__main__":
    main()
