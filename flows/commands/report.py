"""`nestflow report`."""

from argparse import Namespace
from pathlib import Path

from nestflow.flows.commands import Commands, add_command


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "write one self-contained HTML page on a study's latest results"
    parser = add_command(commands, "report", summary, report)
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="default: the results file's name, with .html"
    )
    parser.add_argument(
        "--cohort",
        action="append",
        default=[],
        metavar="NAME",
        help="show this cohort in full; may be repeated (default: the eight largest)",
    )


def report(arguments: Namespace) -> None:
    """Write the report and say where it is."""
    from nestflow.tasks.report.page import write_report
    from nestflow.tasks.study import load_study

    print(f"Report: {write_report(load_study(arguments.study), arguments.out, arguments.cohort)}")
