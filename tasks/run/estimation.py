"""What `nestflow.estimate` returns: a run's results, held in memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import duckdb

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import without_controls
from nestflow.tasks.report.notebook import Display
from nestflow.tasks.report.terminal import summarise
from nestflow.tasks.results.reading import open_results
from nestflow.tasks.results.workspace import write_whole
from nestflow.tasks.study.protection import is_among

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Estimation:
    """A run's results. The DataFrames have the columns of the tables of the same names."""

    def __init__(self, results: bytes) -> None:
        self._results = results

    @cached_property
    def predictions(self) -> "DataFrame":
        """A row a unit, the best of each cohort first."""
        return self.query("from latest_predictions order by cohort, rank, unit")

    @cached_property
    def verdicts(self) -> "DataFrame":
        """A row a cohort: whether shrinkage helps, in a sentence."""
        return self.query("from latest_verdicts order by cohort")

    @cached_property
    def metrics(self) -> "DataFrame":
        """A row a backtest, cohort, method and metric. It is empty without a holdout."""
        return self.query("from latest_metrics order by split, cohort, method, metric")

    @cached_property
    def effects(self) -> "DataFrame":
        """A row a control, factor level and period whose effect was taken out."""
        return self.query("from effects where split = 'all'")

    @cached_property
    def notes(self) -> "DataFrame":
        """A row a warning, fallback or failed fit."""
        return self.query("from notes")

    @cached_property
    def rejected_rows(self) -> "DataFrame":
        """A row a row that was left out, with the reason."""
        return self.query("from rejected_rows")

    def query(self, sql: str) -> "DataFrame":
        """Run SQL on the tables that a results file has."""
        with self._file() as results, open_results(results) as connection:
            try:
                return connection.execute(sql).df()
            except duckdb.Error as error:
                raise InputError(f"The query failed. {without_controls(str(error))}") from None

    def plot(self, cohort: str | None = None) -> "Figure":
        """Plot both ends of a cohort's ranking, with intervals. The default is the largest."""
        return self._display.plot(cohort)

    def report(self, path: str | PathLike[str], cohorts: str | Sequence[str] = ()) -> Path:
        """Write the report, one HTML file, and return its path."""
        # The report's plots need Matplotlib, which is slow to load.
        from nestflow.tasks.report.page import render

        path = Path(path).expanduser()
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f'The report is a web page. Name it "{path.stem}.html", say.')
        if is_among(path, map(Path, self.query("select path from loads")["path"])):
            raise InputError(f"The data were read from {path}. Give the report another name.")
        with self._file() as results:
            page = render(results, [cohorts] if isinstance(cohorts, str) else cohorts)
        try:
            write_whole(path, page.encode())
        except OSError as error:
            raise InputError(f"Can't write {path}: {error.strerror}. Choose another.") from None
        return path

    def __repr__(self) -> str:
        with self._file() as results:
            return summarise(results).replace(f"\n\nResults: {results}", "")

    def _repr_html_(self) -> str:
        return self._display.html

    @cached_property
    def _display(self) -> Display:
        with self._file() as results:
            return Display.read(results)

    @contextmanager
    def _file(self) -> Iterator[Path]:
        with TemporaryDirectory(prefix="nestflow-") as folder:
            results = Path(folder) / "results.duckdb"
            results.write_bytes(self._results)
            yield results
