"""`nestflow query`."""

import sys
from argparse import Namespace
from pathlib import Path

from nestflow.flows.commands import Commands, add_command, data_output


def register(commands: Commands) -> None:
    """Add the command."""
    parser = add_command(commands, "query", "run SQL on a study's results, read-only", query)
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    parser.add_argument("sql", metavar="SQL", help='such as "select * from latest_predictions"')
    parser.add_argument(
        "--format",
        choices=("table", "csv", "json"),
        default="table",
        help="how to print the rows (default: table)",
    )


def query(arguments: Namespace) -> None:
    """Print a query's rows."""
    from nestflow.tasks.report.querying import refuse_overwriting, write_query
    from nestflow.tasks.study import load_study

    out = sys.stdout if arguments.format == "table" else data_output()
    study = load_study(arguments.study)
    refuse_overwriting(study, arguments.sql)
    write_query(study.results, arguments.sql, arguments.format, out)
