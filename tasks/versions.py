"""Versions of the code, taken from its bytes so that nobody has to remember to raise them."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path


def algorithm_version() -> str:
    """Return what a cached choice depends on: the estimators."""
    return _digest("nest_core")


def pipeline_version() -> tuple[str, ...]:
    """Return what a run's results depend on: the estimators, the queries and the steps."""
    return tuple(map(_digest, ("nest_core", "nestflow.sql", "nestflow.tasks")))


@cache
def _digest(package: str) -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(import_module(package).__path__[0]).rglob("*")):
        if path.suffix in (".py", ".sql"):
            digest.update(path.read_bytes())
    return digest.hexdigest()
