"""`nestflow run`."""

import sys
from pathlib import Path

from nestflow.flows.commands import Commands, add_command
from nestflow.flows.environment import speak_to_terminal


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "ingest a study's files, fit, and publish the results"
    parser = add_command(commands, "run", summary, lambda arguments: run(arguments.study))
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")


def run(path: Path) -> int:
    """Run a study and print its summary. Return 1 if some fits failed."""
    from nestflow.tasks.study import load_study

    # A wrong study file is refused before the wait for Prefect.
    study = load_study(path)
    speak_to_terminal()
    from nestflow.flows.study import run_study
    from nestflow.tasks.report.terminal import summarise

    finished = run_study(str(study.path))
    print(f"\n{summarise(finished.results)}", flush=True)
    if finished.error:
        print(f"nestflow: {finished.error}", file=sys.stderr)
    return int(bool(finished.error))
