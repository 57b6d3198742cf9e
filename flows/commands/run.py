"""`nestflow run`."""

import sys
from argparse import ArgumentParser
from pathlib import Path

from nestflow.flows.commands import Commands, add_command
from nestflow.flows.environment import speak_to_terminal


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "read a study's files, estimate its units, and save the results"
    parser = add_command(commands, "run", summary, lambda given: run(given.study, given.direct))
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    add_direct(parser)


def add_direct(parser: ArgumentParser) -> None:
    """Add the flag that leaves Prefect out."""
    about = "take the same steps without Prefect: quicker to start, and not shown in its UI"
    parser.add_argument("--direct", action="store_true", help=about)


def run(path: Path, is_direct: bool = False) -> int:
    """Run a study and print its summary. Return 1 if some fits failed."""
    if not is_direct:
        from nestflow.flows.launching import anticipate_server

        anticipate_server()
    from nestflow.tasks.notify import notifying_of_failure
    from nestflow.tasks.run.progress import say, showing_bar
    from nestflow.tasks.study import load_study

    # A wrong study file is refused before the wait for Prefect.
    study = load_study(path)
    speak_to_terminal()
    with notifying_of_failure(study, say), showing_bar():
        if is_direct:
            from nestflow.tasks.run.executor import Executor
            from nestflow.tasks.run.order import execute

            finished = execute(study, Executor())
        else:
            from nestflow.flows.study import run_study

            finished = run_study(str(study.path))
    from nestflow.tasks.report.terminal import summarise

    print(f"\n{summarise(finished.results)}", flush=True)
    if finished.error:
        print(f"nestflow: {finished.error}", file=sys.stderr)
    return int(bool(finished.error))
