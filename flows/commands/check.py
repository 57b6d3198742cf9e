"""`nestflow check`."""

import sys
from argparse import Namespace
from pathlib import Path

from nestflow.flows.commands import Commands, add_command, data_output


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "read a study's input as a run would and say what was found; writes nothing"
    parser = add_command(commands, "check", summary, check)
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    parser.add_argument(
        "--source", type=Path, metavar="FILE", help="read this file in place of the study's source"
    )
    parser.add_argument(
        "--stats",
        action="store_true",
        help="print only CSV: each unit's count, mean and variance, after its family's conversion",
    )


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
        if arguments.stats:
            write_stats(connection, data_output())
        else:
            print(*describe(connection, study, ingested), sep="\n")
