"""`nestflow simulate`: the paper's simulation studies."""

from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from nestflow.flows.commands import Commands
from nestflow.flows.environment import speak_to_terminal


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "simulate",
        help="run the paper's simulation studies",
        description="Compare the methods with the exact Bayes rule on simulated data, and write "
        "tables and plots. Without flags it runs two settings, in a few minutes.",
    )

    def add_list(flag: str, metavar: str, help: str, **more: Any) -> None:
        parser.add_argument(
            flag, nargs="+", action="extend", default=[], metavar=metavar, help=help, **more
        )

    add_list(
        "--study",
        "NAME",
        "quick (the default), weighted, squared, unequal, ratio, alpha, families, or all",
    )
    add_list("--setting", "NAME", "only these settings, such as weighted-4 or gamma_rate")
    add_list("--u", "U", "the settings' parameter (default: each one's own levels)", type=float)
    add_list(
        "--m",
        "M",
        "replicates a unit; 4,5,6 gives each unit one of these at random (default: the study's)",
        type=_counts,
    )
    add_list("--methods", "NAME", "methods, or nest_oracle (default: all that suit the setting)")
    add_list("--alpha", "ALPHA", "nest_paper's cross-validation noise (default: 0.5)", type=float)
    parser.add_argument("--n", type=int, default=1000, help="units (default: 1000)")
    parser.add_argument(
        "--repetitions", type=int, default=3, metavar="R", help="default: 3; the paper uses 50"
    )
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument(
        "--out", type=Path, default=Path("simulation"), metavar="DIR", help="default: simulation"
    )
    parser.set_defaults(command=_simulate)


def _counts(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(count) for count in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f'"{text}" is not like 10 or 4,5,6') from None


def _simulate(arguments: Namespace) -> None:
    from nestflow.tasks.simulation.plan import plan_cases
    from nestflow.tasks.simulation.risks import make_folder

    cases = plan_cases(
        studies=arguments.study,
        settings=arguments.setting,
        levels=arguments.u,
        counts=arguments.m,
        methods=arguments.methods,
        alphas=arguments.alpha,
        n=arguments.n,
        repetitions=arguments.repetitions,
        seed=arguments.seed,
    )
    folder = make_folder(arguments.out)
    print(f"Cases to simulate: {len(cases):,}. Repetitions of each: {arguments.repetitions:,}.")
    speak_to_terminal()
    from nestflow.flows.server import prefect_api
    from nestflow.flows.simulation import simulate
    from nestflow.tasks.run.progress import showing_bar

    with showing_bar(), prefect_api():
        text, paths = simulate(cases, folder)
    print(f"\n{text}\n\nWritten in {folder}: {', '.join(path.name for path in paths)}")
