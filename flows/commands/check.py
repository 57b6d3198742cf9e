"""`nestflow check`."""

import sys
from argparse import Namespace
from io import TextIOWrapper
from pathlib import Path

from nestflow.flows.commands import Commands


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "read a study's input as a run would and say what was found; writes nothing"
    parser = commands.add_parser("check", help=summary, description=summary)
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    parser.add_argument(
        "--source", type=Path, metavar="FILE", help="read this file in place of the study's source"
    )
    parser.add_argument(
        "--stats",
        action="store_true",
        help="print only CSV: each unit's count, mean and variance on the model's scale",
    )
    parser.set_defaults(command=check)


def check(arguments: Namespace) -> None:
    """Print what a study's input holds, with warnings on standard error."""
    from nestflow.tasks.checking import describe, trial_ingest, with_source, write_stats
    from nestflow.tasks.study import load_study

    study = load_study(arguments.study)
    if arguments.source:
        study = with_source(study, arguments.source)
    with trial_ingest(study) as (connection, ingested):
        for warning in ingested.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        if isinstance(sys.stdout, TextIOWrapper):
            # CSV is UTF-8 in any locale. Prose suits the terminal, with escapes where it must.
            encoding = "utf-8" if arguments.stats else None
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
        if arguments.stats:
            write_stats(connection, sys.stdout)
        else:
            print(*describe(connection, study, ingested), sep="\n")
