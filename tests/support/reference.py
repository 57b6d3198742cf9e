"""The reference pages, made from the code. Running this file rewrites them."""

from argparse import _HelpAction, _SubParsersAction
from pathlib import Path

from nestflow import sql
from nestflow.flows.cli import build_parser
from nestflow.tasks.database import connect
from nestflow.tasks.report.overview import STATUS_MEANINGS
from nestflow.tasks.results import schema

DOCS = Path(__file__).parents[2] / "docs"

COMMANDS = """\
# Commands

The exit status is 0 when done, 2 when the input is wrong, and 1 for anything else.

`query` shows up to 1,000 rows as a table. As CSV it puts an apostrophe before text that a
spreadsheet would run as a formula; JSON leaves text as it is.
"""

TABLES = """\
# Tables

The results file is a DuckDB database, and holds these descriptions as comments. The `latest_` views
show the latest run that has results, and the others every run that is kept. Use these names and not
the `stored_` tables behind them, which hold each set of results once, however many runs share it.
"""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def commands_page():
    [commands] = [a for a in build_parser()._actions if isinstance(a, _SubParsersAction)]
    parts = [COMMANDS]
    for choice in commands._choices_actions:
        rows = []
        for action in commands.choices[choice.dest]._actions:
            if not isinstance(action, _HelpAction):
                value = action.metavar or " or ".join(action.choices or [action.dest.upper()])
                words = [*action.option_strings, *([value] if action.nargs != 0 else [])]
                rows.append([f"`{' '.join(words)}{'...' * (action.nargs == '+')}`", action.help])
        summary = f"{choice.help[0].upper()}{choice.help[1:]}.\n"
        parts += [f"## nestflow {choice.dest}\n", summary, table(["argument", "meaning"], rows)]
    return "\n".join(parts)


def tables_page():
    with connect() as connection:
        schema.migrate(connection, 0)
        columns = connection.execute(sql.load("results/columns")).fetchall()
    about = schema.dictionary()["tables"]
    latest = [name for name in about if name.startswith("latest_")]
    views = table(["view", "holds"], [[f"`{name}`", about[name]] for name in latest])
    parts = [
        TABLES,
        "## The latest results\n",
        "Each has the columns of its namesake below.\n",
        views,
    ]
    for name in (name for name in about if name not in latest):
        rows = [[f"`{row[3]}`", row[4].lower(), row[5]] for row in columns if row[0] == name]
        parts += [f"## {name}\n", f"{about[name]}\n", table(["column", "type", "meaning"], rows)]
    statuses = [[f"`{status}`", meaning] for status, meaning in STATUS_MEANINGS.items()]
    return "\n".join([*parts, "## A unit's status\n", table(["status", "meaning"], statuses)])


PAGES = {"commands.md": commands_page, "tables.md": tables_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (DOCS / name).write_text(page())
