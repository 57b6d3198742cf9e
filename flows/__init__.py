"""The Prefect flows, serving and the command line. `run_study(path)` is the main flow."""

from typing import TYPE_CHECKING, Any

from nestflow.flows.environment import apply_defaults

if TYPE_CHECKING:
    from nestflow.flows.study import run_study

__all__ = ["run_study"]

apply_defaults()


def __getattr__(name: str) -> Any:
    # On first use, since most commands have no need of Prefect, which is slow to import.
    if name == "run_study":
        from nestflow.flows.study import run_study

        return run_study
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
