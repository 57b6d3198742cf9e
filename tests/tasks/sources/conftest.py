import pytest

from nestflow.tasks.database import connect
from nestflow.tasks.ingest import ingest
from nestflow.tasks.study import parse_study


class Reader:
    """Ingests a source again and again, as a study's runs would."""

    def __init__(self, folder):
        self.folder, self.downloads = folder, folder / "downloads"
        self.connection = connect(threads="1")

    def read(self, source, columns='unit = "unit"\nvalue = "value"'):
        study = parse_study(f"[source]\n{source}\n{columns}", self.folder / "study.toml")
        return ingest(self.connection, study, self.downloads)

    def rows(self, columns="unit, value", relation="observations"):
        return self.connection.execute(f"select {columns} from {relation} order by all").fetchall()


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path)
