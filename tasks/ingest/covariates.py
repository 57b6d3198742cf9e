"""Each unit's covariates: one number, or one label, from whichever of its rows give it."""

from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest.queries import run
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.study import Source


def describe_units(connection: Connection, source: Source, warnings: list[str]) -> tuple[str, ...]:
    """Make the view `described`, and return the names of the covariates that are labels."""
    names = [str(column) for column in source.covariates]
    for unit, place, low, high, first, last, is_label in run(connection, "combine/8_described"):
        mend = "such as its average"
        if not is_label:
            found = "no value" if low is None else f"several values ({low:g} to {high:g})"
        elif low is None:
            found = f"several values ({quoted(first)} and {quoted(last)})"
            mend = "or list the column under `factors` to take its effect out"
        else:
            found, mend = f"a number ({low:g}) among the labels", "of the same kind in every file"
        raise InputError(
            f"The unit {quoted(unit)} has {found} of the covariate {quoted(names[place - 1])}. "
            f"Give each unit one, {mend}."
        )
    labels = connection.execute(
        "select place, count(*) - count(first_word) from covariate_ranges where is_label "
        "group by place order by place"
    ).fetchall()
    warnings += [
        f"The covariate {quoted(names[place - 1])} is missing for {counted(gaps, 'unit')}. They "
        "are estimated without it."
        for place, gaps in labels
        if gaps
    ]
    return tuple(names[place - 1] for place, _ in labels)
