"""One module a command, each with `register(commands)`.

A module imports what its work needs inside the function that does it, so that `--help` is quick
and only the commands that run a flow load Prefect.
"""

import sys
from argparse import ArgumentParser, Namespace, _SubParsersAction
from collections.abc import Callable
from io import TextIOWrapper
from typing import TextIO, TypeAlias

Commands: TypeAlias = "_SubParsersAction[ArgumentParser]"


def add_command(
    commands: Commands, name: str, summary: str, action: Callable[[Namespace], int | None]
) -> ArgumentParser:
    """Add a command whose `action` returns the exit status, or None for 0."""
    parser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(command=action)
    return parser


def data_output() -> TextIO:
    """Return standard output, set to write UTF-8 in any locale, as CSV and JSON should be."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    return sys.stdout
