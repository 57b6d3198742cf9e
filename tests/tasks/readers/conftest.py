import pytest

from nestflow.tasks.readers import Wanted, open_table
from nestflow.tasks.study import InputFile


@pytest.fixture
def read(tmp_path):
    """Return a function from a file's content to its table and its (line, *cells, fault) rows."""

    def read(content, names=("fund", "date", "return"), is_wide=False, **settings):
        path = tmp_path / "data"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = open_table(path, InputFile(**settings), Wanted(names, is_wide))
        used = [table.find(name, name) for name in names] or range(len(table.names))
        rows = [
            (row["line"], *(row[str(index)] for index in used), row["fault"])
            for batch in table.read(sorted(used))
            for row in batch.to_pylist()
        ]
        return table, rows

    return read
