"""The summary that a run ends with."""

from pathlib import Path
from textwrap import fill

from nestflow.tasks.phrases import counted, printable
from nestflow.tasks.report.layout import text_table
from nestflow.tasks.report.listings import Listing, ends_table, metrics_table
from nestflow.tasks.report.overview import read_overview
from nestflow.tasks.results.reading import open_results, records

_COHORTS, _UNITS, _NOTES = 3, 5, 8


def summarise(results: Path) -> str:
    """Return the latest results' verdicts, ends, metrics and notes, and last what is sure."""
    with open_results(results) as connection:
        overview = read_overview(connection)
        run, cohorts = overview.run, overview.cohorts
        n_units = sum(cohort["n_units"] for cohort in cohorts)
        blocks = [
            f"{run['study']}: run {run['run_id']} estimated {counted(n_units, 'unit')} with the "
            f"method {run['primary_method']}.",
            _wrap(overview.headline),
        ]
        if overview.legend:
            blocks.append("\n".join(map(_wrap, overview.legend)))
        for cohort in cohorts[:_COHORTS]:
            name = cohort["cohort"]
            if len(cohorts) > 1:
                size = counted(cohort["n_units"], "unit")
                blocks.append(_wrap(f"Cohort {name} ({size}). {overview.verdict(cohort)}"))
            if ends := records(connection, "ends", cohort=name, most=_UNITS):
                blocks.append(_table(ends_table(overview, cohort, ends)))
            if metrics := records(connection, "metrics", cohort=name):
                blocks.append(_table(metrics_table(overview, metrics)))
        statuses = records(connection, "statuses", cohort=None)
    notes = overview.notes[:_NOTES]
    if more := len(overview.notes[_NOTES:]):
        notes.append(f"The table `notes` has {more:,} more.")
    if more := len(cohorts[_COHORTS:]):
        notes.append(f"The table `latest_verdicts` has {counted(more, 'more cohort')}.")
    for row in statuses:
        flagged = f"{counted(row['n_units'], 'unit')} with the status {row['status']}"
        meaning = overview.status_meanings.get(row["status"])
        notes.append(f'{flagged}: "{meaning}"' if meaning else f"{flagged}.")
    if notes:
        blocks.append("\n".join(_wrap(f"- {note}", "  ") for note in notes))
    return "\n\n".join([*blocks, f"Results: {printable(str(results))}", _wrap(overview.finds())])


def _wrap(text: str, indent: str = "") -> str:
    return fill(printable(text), 100, subsequent_indent=indent, break_on_hyphens=False)


def _table(table: Listing) -> str:
    return f"{table.caption}\n{text_table(table.header, table.rows, table.text_columns)}"
