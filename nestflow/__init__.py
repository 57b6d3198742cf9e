"""Empirical Bayes shrinkage as a pipeline. `estimate(frame, ...)` is all of it in one call."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nestflow.tasks.errors import InputError, RunError
    from nestflow.tasks.run.estimating import estimate
    from nestflow.tasks.run.estimation import Estimation

__all__ = ["Estimation", "InputError", "RunError", "estimate"]

# Run from a checkout, this folder hides the one in which an installer linked flows, tasks and sql.
__path__ = extend_path(__path__, __name__)

_HOMES = {
    "Estimation": "run.estimation",
    "InputError": "errors",
    "RunError": "errors",
    "estimate": "run.estimating",
}

if not TYPE_CHECKING:
    # On first use, so that importing nestflow loads no library.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"nestflow.tasks.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
