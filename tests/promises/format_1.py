"""Write the results file of format 1 that `test_formats.py` opens, from invented data.

    python tests/promises/format_1.py

Run it only with the release 6f1da8e installed: the point is that the release wrote the file.
"""

import lzma
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ARCHIVE = Path(__file__).with_name("format_1.duckdb.xz")
STUDY = """\
[source]
path = "shops.csv"
unit = "shop"
label = "name"
cohort = "region"
time = "year"
value = "margin"

[model]
methods = ["auto", "nest"]
half_life = "auto"

[evaluate]
holdout_from = [2015, 2016]
"""


def write_study(folder, last_year):
    """Write the study of 40 shops up to a year, with one faulty row, and return its path."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=40)
    rows = [
        (f"s{shop:02}", f"Shop «{shop}»", "north" if shop % 2 else "south", year, f"{margin:.3f}")
        for year in range(2010, last_year + 1)
        for shop, margin in enumerate(truth + rng.normal(size=40))
    ]
    rows += [("s00", "Shop «0»", "south", 2010, "oops"), ("new", "New", "north", last_year, "0.5")]
    frame = pd.DataFrame(rows, columns=["shop", "name", "region", "year", "margin"])
    frame.to_csv(folder / "shops.csv", index=False)
    (folder / "shops.toml").write_text(STUDY)
    return folder / "shops.toml"


def write_archive():
    from nestflow.flows.cli import main

    with tempfile.TemporaryDirectory(prefix="shops") as name:
        folder = Path(name)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        study = write_study(folder, 2016)
        assert main(["run", str(study)]) == 0
        (folder / "shops.csv").write_text("not,the,columns\n1,2,3\n")
        assert main(["run", str(study)]) == 2
        write_study(folder, 2017)
        assert main(["run", str(study)]) == 0
        assert main(["run", str(study)]) == 0
        ARCHIVE.write_bytes(lzma.compress((folder / "shops.duckdb").read_bytes()))


if __name__ == "__main__":
    write_archive()
