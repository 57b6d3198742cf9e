"""`nestflow init`."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from nestflow.flows.commands import Commands, add_command


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "look at a data file and write a commented study file for it"
    parser = add_command(commands, "init", summary, init)
    parser.add_argument("file", type=Path, metavar="FILE", help="the data file")
    parser.add_argument(
        "--out", type=Path, metavar="STUDY", help="the file to write (default: NAME.toml, here)"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    parser.add_argument("--sheet", help="the sheet of a workbook")
    parser.add_argument("--table", help="the table of a DuckDB or SQLite file")
    parser.add_argument("--encoding", help="the text encoding, if it is detected wrongly")
    parser.add_argument(
        "--header-row", type=int, metavar="N", help="the line of the column names, or 0 for none"
    )


def init(arguments: Namespace) -> None:
    """Write a study file, and say what was guessed and what reading the data with it gave."""
    from nestflow.tasks.errors import InputError
    from nestflow.tasks.init.drafting import draft_study
    from nestflow.tasks.phrases import printable

    reading = {key: getattr(arguments, key) for key in ("sheet", "table", "encoding", "header_row")}
    draft = draft_study(arguments.file, arguments.out, force=arguments.force, **reading)
    path = printable(shlex.quote(str(arguments.out or draft.path.name)))
    print(f"Wrote {path}, with these guesses:", *(f"  {line}" for line in draft.guesses), sep="\n")
    if draft.fault:
        raise InputError(f"{path} needs an edit before it runs. {draft.fault}")
    print("", *draft.findings, sep="\n")
    for warning in draft.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"\nLook it over, then: nestflow run {path}")
