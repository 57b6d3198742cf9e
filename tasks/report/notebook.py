"""The results as a notebook shows them, held in memory so that they outlive their file."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.report.listings import ends_table
from nestflow.tasks.report.overview import Overview, read_overview
from nestflow.tasks.report.templates import fill_template
from nestflow.tasks.results.reading import Record, open_results, records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COHORTS, _ENDS, _NOTES = 3, 10, 8


@dataclass(frozen=True)
class Display:
    """The overview, and each cohort's first and last units."""

    overview: Overview
    ends: dict[str, list[Record]]

    @classmethod
    def read(cls, results: Path) -> Self:
        """Read the latest results."""
        ends = defaultdict(list)
        with open_results(results) as connection:
            overview = read_overview(connection)
            for unit in records(connection, "ends", cohort=None, most=_ENDS):
                ends[unit["cohort"]].append(unit)
        return cls(overview, dict(ends))

    @property
    def html(self) -> str:
        """A fragment with the verdict, what is sure, the largest cohorts' ends and the notes."""
        overview = self.overview
        tables = [
            (name, ends_table(overview, cohort, self.ends[name]))
            for cohort in overview.cohorts[:_COHORTS]
            if (name := cohort["cohort"]) in self.ends
        ]
        notes = overview.notes[:_NOTES]
        if more := len(overview.notes[_NOTES:]):
            notes.append(f"The report has {counted(more, 'more note')}.")
        if more := len(overview.cohorts[_COHORTS:]):
            notes.append(f"The verdicts have {counted(more, 'more cohort')}.")
        return fill_template("notebook.html", overview=overview, tables=tables, notes=notes)

    def plot(self, cohort: str | None = None) -> "Figure":
        """Plot the first and last units of a cohort, by default the largest, with intervals."""
        # Matplotlib is slow to load.
        from nestflow.tasks.report.forest import forest_plot

        row = self.overview.cohorts[0] if cohort is None else self.overview.cohort(str(cohort))
        if row["cohort"] not in self.ends:
            raise InputError(f"The cohort {quoted(row['cohort'])} has no estimate to plot.")
        return forest_plot(self.overview, row, self.ends[row["cohort"]])
