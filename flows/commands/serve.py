"""`nestflow serve`."""

from argparse import Namespace
from pathlib import Path

from nestflow.flows.commands import Commands, add_command
from nestflow.flows.environment import speak_to_terminal


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "start the Prefect server and UI, and run studies on their schedules"
    parser = add_command(commands, "serve", summary, serve)
    parser.add_argument("studies", type=Path, nargs="+", metavar="STUDY", help="study files")
    parser.add_argument(
        "--port", type=int, default=4200, metavar="N", help="the server's port (default: 4200)"
    )
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="the address to listen on (default: 127.0.0.1). Any but loopback needs a password "
        "in PREFECT_SERVER_API_AUTH_STRING",
    )
    parser.add_argument(
        "--keep-days",
        type=int,
        metavar="N",
        help="delete Prefect's own record of runs, with logs and artifacts, after N days "
        "(default: keep it). The results aren't touched",
    )


def serve(arguments: Namespace) -> None:
    """Serve the studies until interrupted."""
    from nestflow.tasks.errors import InputError
    from nestflow.tasks.study import load_study

    if not 0 < arguments.port < 2**16:
        raise InputError(f"There is no port {arguments.port}. Give --port from 1 to 65535.")
    if arguments.keep_days is not None and not 0 < arguments.keep_days <= 36_500:
        raise InputError("Give --keep-days from 1 to 36500, or leave it out to keep everything.")
    studies = [load_study(path) for path in arguments.studies]
    for index, study in enumerate(studies):
        for other in studies[:index]:
            if study.name == other.name or study.results.resolve() == other.results.resolve():
                raise InputError(
                    f"{other.path} and {study.path} share a name or a results file. "
                    "Give each its own `name` and `results`."
                )
    speak_to_terminal()
    from nestflow.flows.serving import serve_studies

    serve_studies(studies, arguments.port, arguments.host.strip("[]"), arguments.keep_days)
