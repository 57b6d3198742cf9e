"""The summary that a run ends with."""

from pathlib import Path
from textwrap import fill

from nestflow.tasks.phrases import counted, printable
from nestflow.tasks.report.layout import text_table
from nestflow.tasks.report.overview import Listing, leaders_table, metrics_table, read_overview
from nestflow.tasks.results.reading import open_results, records

_COHORTS, _UNITS, _NOTES = 3, 5, 8


def summarise(results: Path) -> str:
    """Return the verdicts, top units, metrics and notes of the latest results."""
    with open_results(results) as connection:
        overview = read_overview(connection)
        run, verdicts = overview.run, overview.verdicts
        n_units = sum(verdict["n_units"] for verdict in verdicts)
        blocks = [
            f"{run['study']}: run {run['run_id']} estimated {counted(n_units, 'unit')} "
            f"with {run['primary_method']}.",
            _wrap(overview.headline),
        ]
        if overview.frequency_note:
            blocks.append(overview.frequency_note)
        for verdict in verdicts[:_COHORTS]:
            cohort = verdict["cohort"]
            if len(verdicts) > 1:
                size = counted(verdict["n_units"], "unit")
                blocks.append(_wrap(f"Cohort {cohort} ({size}). {verdict['sentence']}"))
            if leaders := records(connection, "leaders", cohort=cohort, most=_UNITS):
                blocks.append(_table(leaders_table(overview, leaders)))
            if metrics := records(connection, "metrics", cohort=cohort):
                blocks.append(_table(metrics_table(overview, metrics)))
        statuses = records(connection, "statuses", cohort=None)
    notes = overview.notes[:_NOTES]
    if more := len(overview.notes[_NOTES:]):
        notes.append(f"The table notes has {more:,} more.")
    if more := len(verdicts[_COHORTS:]):
        notes.append(f"The view latest_verdicts has {counted(more, 'more cohort')}.")
    if statuses:
        flagged = ", ".join(f"{row['n_units']:,} {row['status']}" for row in statuses)
        notes.append(f"Units by status, other than ok: {flagged}.")
    if notes:
        blocks.append("\n".join(_wrap(f"- {note}", "  ") for note in notes))
    return "\n\n".join([*blocks, f"Results: {printable(str(results))}"])


def _wrap(text: str, indent: str = "") -> str:
    return fill(printable(text), 100, subsequent_indent=indent, break_on_hyphens=False)


def _table(table: Listing) -> str:
    return f"{table.caption}\n{text_table(table.header, table.rows, table.text_columns)}"
