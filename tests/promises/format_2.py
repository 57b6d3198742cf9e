"""Write the results file of format 2 that `test_formats.py` opens, from invented data.

    python tests/promises/format_2.py

Run it only with the release d964078 installed: the point is that the release wrote the file.
"""

import lzma
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ARCHIVE = Path(__file__).with_name("format_2.duckdb.xz")
STUDY = """\
[source]
path = "shops.csv"
unit = "shop"
label = "name"
cohort = "region"
time = "year"
value = "margin"
controls = "rain"
factors = "auditor"

[model]
methods = ["auto", "nest"]
half_life = "auto"
better = "lower"

[evaluate]
holdout_from = [2015, 2016]
"""


def write_study(folder, last_year):
    """Write the study of 40 shops up to a year, with one faulty row, and return its path."""
    rng = np.random.default_rng(0)
    truth, rows = rng.normal(size=40), []
    for year in range(2010, last_year + 1):
        rain, auditor = rng.normal(size=40).round(2), rng.integers(3, size=40)
        margin = (truth + rain / 2 + auditor + rng.normal(size=40)).round(3)
        rows += [
            (f"s{shop:02}", f"Shop «{shop}»", "north" if shop % 2 else "south", year, *cells)
            for shop, cells in enumerate(zip(margin, rain, auditor, strict=True))
        ]
    rows.append(("s00", "Shop «0»", "south", 2010, "oops", 0, 0))
    rows.append(("new", "New", "north", last_year, 0.5, 0, 1))
    columns = ["shop", "name", "region", "year", "margin", "rain", "auditor"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "shops.csv", index=False)
    (folder / "shops.toml").write_text(STUDY)
    return folder / "shops.toml"


def write_archive():
    from nestflow.flows.cli import main

    with tempfile.TemporaryDirectory(prefix="shops") as name:
        folder = Path(name)
        run = ["run", str(write_study(folder, 2016)), "--direct"]
        assert main(run) == 0
        (folder / "shops.csv").write_text("not,the,columns\n1,2,3\n")
        assert main(run) == 2
        write_study(folder, 2017)
        assert main(run) == 0
        assert main(run) == 0
        ARCHIVE.write_bytes(lzma.compress((folder / "shops.duckdb").read_bytes()))


if __name__ == "__main__":
    write_archive()
