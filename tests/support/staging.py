"""A folder of input files with a staging database, for tests of reading and ingesting."""

from pathlib import Path

from nestflow import sql
from nestflow.tasks.database import connect
from nestflow.tasks.ingest import ingest
from nestflow.tasks.study import parse_study

LONG = 'unit = "fund"\ntime = "date"\nvalue = "return"\n'
UNTIMED = 'unit = "fund"\nvalue = "return"\n'
SHARPE = '\n[model]\nfamily = "sharpe"\n'


class Desk:
    """Writes files, ingests them and shows what came of it."""

    def __init__(self, folder: Path, database: Path | None = None):
        self.folder = folder
        self.connection = connect(database, threads="1")

    def write(self, content, name="data.csv"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def ingest(self, keys=LONG, path="data.csv"):
        text = f"[source]\npath = {path!r}\n{keys}"
        return ingest(self.connection, parse_study(text, self.folder / "study.toml"))

    def load(self, content, keys=LONG):
        self.write(content)
        return self.ingest(keys)

    def rows(self, columns="unit, value", relation="observations"):
        return self.connection.execute(f"select {columns} from {relation} order by all").fetchall()

    def values(self):
        return [value for _, _, value in self.rows("unit, period, value")]

    def rejected(self):
        return self.rows("line, reason, text", "rejected_rows")

    def stats(self):
        query = sql.load("statistics/unit_stats", rows="observations", keys="unit")
        return {unit: rest for unit, *rest, _events in self.connection.execute(query).fetchall()}


def warned(ingested, *words):
    """Return whether one warning holds all of these words."""
    return any(all(word in warning for word in words) for warning in ingested.warnings)
