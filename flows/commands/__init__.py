"""One module a command, each with `register(commands)`.

A module imports what its work needs inside the function that does it, so that `--help` is quick
and only the commands that run a flow load Prefect.
"""

from argparse import ArgumentParser, _SubParsersAction
from typing import TypeAlias

Commands: TypeAlias = "_SubParsersAction[ArgumentParser]"
