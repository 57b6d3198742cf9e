"""The `nestflow` command."""

import atexit
import gc
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from importlib import import_module
from io import TextIOWrapper

COMMANDS = ("demo", "init", "check", "run", "serve", "query", "report", "simulate")


def build_parser() -> ArgumentParser:
    """Return the parser of every command."""
    parser = ArgumentParser(
        prog="nestflow",
        description="Estimate many units' true means from a few noisy measurements of each.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"nestflow.flows.commands.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 when done, 2 when the input is wrong and 1 for anything else."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        return arguments.command(arguments) or 0
    except KeyboardInterrupt:
        print("nestflow: interrupted.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        # Only now: this loads SciPy, which `run` should do after it has launched its server.
        from nestflow.tasks.errors import InputError, RunError
        from nestflow.tasks.phrases import without_controls

        if not isinstance(error, InputError | RunError):
            raise
        print(f"nestflow: {without_controls(str(error))}", file=sys.stderr)
        return 1 if isinstance(error, RunError) else 2


def start() -> int:
    """Run `main` as the whole process."""
    # Collecting garbage during the imports and at exit would take a quarter of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large it reuses smaller ones, and doesn't map each anew.
    # That halves the page faults of reading a large file. See M_MMAP_THRESHOLD in mallopt(3).
    bytes(30_000_000)
    return main()


if __name__ == "__main__":
    sys.exit(start())
