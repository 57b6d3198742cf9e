"""The pipeline benchmark's baseline: load, summarise, fit, store and publish, with no checks."""

import shutil
import sys
from pathlib import Path

import duckdb

from nest_core import Summary, fit

folder = Path(sys.argv[1])
with duckdb.connect(folder / "bare.duckdb") as database:
    database.execute("create table replicates as from read_csv(?)", [str(folder / "rows.csv")])
    database.execute(f"attach '{folder}/draft.duckdb' as results")
    database.execute(
        "create table results.unit_stats as "
        "select unit, count(*) as count, avg(value) as mean, var_samp(value) as variance "
        "from replicates group by unit order by unit"
    )
    stats = database.execute("from results.unit_stats").df()
    summary = Summary(stats["mean"], stats["variance"], stats["count"], unit=stats["unit"])
    for method in ("nest", "raw"):
        database.register("fitted", fit(summary, method).to_frame())
        database.execute(f"create table results.{method} as from fitted")
shutil.move(folder / "draft.duckdb", folder / "published.duckdb")
