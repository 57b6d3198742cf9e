"""`nestflow init`."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from nestflow.flows.commands import Commands, add_command

if TYPE_CHECKING:
    from nestflow.tasks.init.choices import Doubt, Reply

_COLUMNS = {
    "value": "the column of measurements, returns or prices",
    "time": "the column of dates or periods",
    "label": "a column to show beside the unit",
    "weight": "the column of weights",
    "count": "the column of how many measurements a row stands for",
    "standard-deviation": "the column of those measurements' spread",
    "hits": "the column of successes",
    "trials": "the column of attempts",
    "events": "the column of counts of events",
    "exposure": "the column of what the events happened in",
    "estimate": "the column of estimates",
    "standard-error": "the column of their standard errors",
    "variance": "the column of their variances",
    "statistic": "the column of their t or z statistics",
    "lower": "the column of their intervals' lower ends",
    "upper": "the column of their intervals' upper ends",
    "shape": "the column of known shapes",
    "rate": "the column of known rates",
    "group": "the column that holds the two sides of a contrast",
}
_LISTS = {
    "unit": "the column of units, by name or position",
    "cohort": "a column whose groups are ranked apart",
    "covariates": "a column that describes the unit",
    "controls": "a column of numbers whose effect is taken out",
    "factors": "a column of labels whose effect is taken out",
}


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "look at a data file and write a commented study file for it"
    parser = add_command(commands, "init", summary, init)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the data file")
    add("--out", type=Path, metavar="STUDY", help="the file to write (default: NAME.toml, here)")
    add("--force", action="store_true", help="replace that file if it exists")
    add("--sheet", help="the sheet of a workbook")
    add("--table", help="the table of a DuckDB, SQLite or R file")
    add("--block", help="under two header rows, the name whose columns are read")
    add("--encoding", help="the text encoding, if it is detected wrongly")
    add("--header-row", type=int, metavar="N", help="the line of the column names, or 0 for none")
    add("--family", help="what is estimated, such as normal, binomial, poisson or sharpe")
    add("--better", choices=("higher", "lower"), help="which end has rank 1")
    add("--layout", choices=("long", "wide"), help="one column of measurements, or many")
    add("--prices", action="store_true", default=None, help="the values are price levels")
    add("--no-time", action="store_true", default=None, help="take no column for the time")
    for side in ("control", "treatment"):
        add(f"--{side}", help=f"a contrast's {side}: a value of the group, or a glob of columns")
    for key, text in _LISTS.items():
        add(f"--{key}", action="append", metavar="C", help=f"{text}; repeat it for several")
    for key, text in _COLUMNS.items():
        add(f"--{key}", metavar="C", help=text)


def init(arguments: Namespace) -> None:
    """Write a study file, and say what was guessed and what reading the data with it gave."""
    from nestflow.tasks.errors import InputError
    from nestflow.tasks.init.drafting import draft_study
    from nestflow.tasks.phrases import printable

    given = {key: value for key, value in vars(arguments).items() if key != "command"}
    is_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
    draft = draft_study(given.pop("file"), ask=_ask if is_terminal else None, **given)
    path = printable(shlex.quote(str(arguments.out or draft.path.name)))
    print(*draft.meaning, "", f"Wrote {path}, with these guesses:", sep="\n")
    print(*(f"  {line}" for line in draft.guesses), sep="\n")
    if draft.suggestions:
        print("It suggests, in comments:", *(f"  {line}" for line in draft.suggestions), sep="\n")
    if draft.fault:
        raise InputError(f"{path} needs an edit before it runs. {draft.fault}")
    print("", *draft.findings, sep="\n")
    for warning in draft.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"\nLook it over, then: nestflow run {path}")


def _ask(doubt: "Doubt") -> "Reply":
    """Put a question until it is answered with a number or a column's name."""
    from nestflow.tasks.errors import InputError

    numbered = {str(place): answer for place, answer in enumerate(doubt.answers, 1)}
    named = {str(*one.keys.values()): one for one in doubt.answers if len(one.keys) == 1}
    print(doubt.question)
    for place, line in zip(numbered, doubt.lines, strict=True):
        print(f"{place:>3}. {line}")
    while True:
        try:
            reply = input("Type its number, or nothing to stop: ").strip()
        except EOFError:
            reply = ""
        if not reply:
            raise InputError("No study file was written.")
        if answer := numbered.get(reply) or named.get(reply):
            print()
            return answer
