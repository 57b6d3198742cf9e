"""`nestflow demo`."""

import shlex
from argparse import Namespace
from pathlib import Path

from nestflow.flows.commands import Commands, add_command
from nestflow.flows.commands.run import add_direct, run


def register(commands: Commands) -> None:
    """Add the command."""
    parser = add_command(commands, "demo", "write two example studies and run them", demo)
    parser.add_argument(
        "--dir",
        type=Path,
        default=Path("nestflow-demo"),
        help="where to write them (default: nestflow-demo)",
    )
    add_direct(parser)


def demo(arguments: Namespace) -> int:
    """Write the studies, run them, and say what to try next."""
    from nestflow.tasks.demo import write_demo

    studies = write_demo(arguments.dir, print)
    status = 0
    for study in studies:
        print(f"\n=== {study} ===", flush=True)
        status |= run(study, arguments.direct)
    first, last = (shlex.quote(str(study)) for study in (studies[0], studies[-1]))
    print(
        f"\nNext:\n  nestflow report {first}\n"
        f'  nestflow query {first} "select * from latest_predictions order by rank limit 10"\n'
        f"  nestflow serve {last}"
    )
    return status
