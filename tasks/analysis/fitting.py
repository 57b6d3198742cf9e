"""The work that may run on another machine: arrays in, arrays out, and no database.

Each function answers for every job of its batch, with a `Failure` where it has to, so that one
cohort can't cost the others their results.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache
from operator import call
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

import nest_core
from nest_core import Effect, HalfLifeChoice, Tuning, Verdict
from nest_core.cores import limiting_threads, share
from nestflow.tasks.analysis.jobs import Job
from nestflow.tasks.errors import InputError, RunError, one_line

_log = logging.getLogger("prefect.nestflow")


@dataclass(frozen=True)
class Failure:
    """Why a job has no answer."""

    message: str
    is_input_error: bool

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(one_line(error), isinstance(error, InputError))

    def as_error(self) -> Exception:
        return (InputError if self.is_input_error else RunError)(self.message)


@dataclass(frozen=True)
class Fit:
    """A method's results for a cohort. Only the primary method's have a verdict."""

    columns: dict[str, NDArray[Any]]
    threshold: float
    notes: tuple[str, ...]
    verdict: Verdict | None
    aim: str | None
    effects: tuple[Effect, ...]


def choose_half_life(job: Job) -> dict[str, Any]:
    """Return the backtest's choice, as JSON's types."""
    history = job.require_sample().history
    assert history is not None
    return asdict(nest_core.choose_half_life(history, job.settings))


def read_half_life(plain: dict[str, Any]) -> HalfLifeChoice:
    """Undo the conversion of `choose_half_life`."""
    tried = tuple((half_life, error) for half_life, error in plain["tried"])
    return HalfLifeChoice(plain["half_life"], tried, tuple(plain["notes"]))


def select_bandwidths(method: str, job: Job) -> dict[str, Any]:
    """Return the method's tuning, as JSON's types."""
    return nest_core.tune(job.require_sample(), method, job.settings).to_dict()


def estimate(method: str, is_primary: bool, job: Job, tuning: Tuning) -> Fit:
    """Return the method's estimates under a tuning."""
    result = nest_core.estimate(job.require_sample(), method, job.settings, tuning)
    if np.isinf(result.estimate).any():
        raise FloatingPointError("an estimate was too large to compute, so rescale the values")
    # The verdict takes about as long as the ranks, so a large cohort gets both at once.
    parts: list[Any] = [result.to_dict, lambda: result.verdict if is_primary else None]
    columns, verdict = share(call, parts, len(result.lower))
    del columns["unit"], columns["n_replicates"]
    columns["model_estimate"] = result.model_estimate
    return Fit(columns, result.threshold, result.notes, verdict, result.aim, result.effects)


class Work:
    """Calls to make in one task. Prefect doesn't look inside it, as it would a list of arrays."""

    threads = 1
    """How many threads a call may share a large cohort among."""

    def __init__(self, function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> None:
        self.function, self.calls = function, calls

    def do(self) -> "Answers":
        # One BLAS thread: tasks share the cores, and the bits don't depend on their number.
        with _blas().limit(limits=1), limiting_threads(self.threads):
            return Answers([_attempt(self.function, *call) for call in self.calls])


class Answers:
    """What each call of a `Work` returned, or its `Failure`."""

    def __init__(self, each: list[Any]) -> None:
        self.each = each


@cache
def _blas() -> ThreadpoolController:
    """Find the libraries once: the search takes as long as fitting a small cohort."""
    return ThreadpoolController()


def _attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        if not isinstance(error, InputError):
            _log.exception("A cohort's fit failed.")
        return Failure.of(error)
