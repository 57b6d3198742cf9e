"""What became of each cohort in a split."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from nest_core import HalfLifeChoice, Tuning
from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.fitting import (
    Failure,
    Fit,
    Work,
    choose_half_life,
    estimate,
    read_half_life,
    select_bandwidths,
)
from nestflow.tasks.analysis.jobs import Job, batches


@dataclass
class Outcome:
    """A job, and what each step made of it. The dicts are by method.

    Attributes:
        cached: the methods whose tuning was cached, and "half_life" if that choice was.
    """

    job: Job
    half_life: HalfLifeChoice | None = None
    tunings: dict[str, Tuning] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)
    cached: set[str] = field(default_factory=set)


class Assignment(NamedTuple):
    """Work for a task, and the function to call with its answers."""

    work: Work
    take: Callable[[Sequence[Any]], None]


class Outcomes:
    """A split's outcomes, and the work that remains on them.

    A cached choice is applied at once, and left out of the work.
    """

    def __init__(self, jobs: Sequence[Job], cache: Cache, primary: str) -> None:
        self.each = [Outcome(job) for job in jobs]
        self._cache, self._primary = cache, primary

    @property
    def batches(self) -> list[list[Outcome]]:
        by_id = {outcome.job.cohort_id: outcome for outcome in self.each}
        groups = batches([outcome.job for outcome in self.each])
        return [[by_id[job.cohort_id] for job in group] for group in groups]

    def half_life_work(self, batch: Sequence[Outcome]) -> Assignment:
        def accept(outcome: Outcome, answer: Any) -> None:
            if isinstance(answer, Failure):
                outcome.job = replace(outcome.job, sample=None, fault=answer.as_error())
                return
            outcome.half_life = read_half_life(answer)
            settings = replace(outcome.job.settings, half_life=outcome.half_life.half_life)
            outcome.job = replace(outcome.job, settings=settings)

        jobs = [outcome.job for outcome in batch]
        return self._cached_work("half_life", choose_half_life, batch, jobs, accept)

    def bandwidth_work(self, batch: Sequence[Outcome], method: str) -> Assignment:
        def accept(outcome: Outcome, answer: Any) -> None:
            if isinstance(answer, Failure):
                outcome.failures[method] = answer
            else:
                outcome.tunings[method] = Tuning.from_dict(answer)

        jobs = [outcome.job.for_method(method) for outcome in batch]
        return self._cached_work(method, partial(select_bandwidths, method), batch, jobs, accept)

    def fit_work(self, batch: Sequence[Outcome], method: str) -> Assignment:
        ready = [outcome for outcome in batch if method not in outcome.failures]

        def take(answers: Sequence[Any]) -> None:
            for outcome, answer in zip(ready, answers, strict=True):
                (outcome.failures if isinstance(answer, Failure) else outcome.fits)[method] = answer

        calls = [
            (each.job.for_method(method), each.tunings.get(method, Tuning())) for each in ready
        ]
        return Assignment(Work(partial(estimate, method, method == self._primary), calls), take)

    def _cached_work(
        self,
        purpose: str,
        function: Callable[[Job], Any],
        batch: Sequence[Outcome],
        jobs: Sequence[Job],
        accept: Callable[[Outcome, Any], None],
    ) -> Assignment:
        pending = []
        for outcome, job in zip(batch, jobs, strict=True):
            key = job.key(purpose)
            if (known := self._cache.get(key)) is None:
                pending.append((outcome, job, key))
            else:
                outcome.cached.add(purpose)
                accept(outcome, known)

        def take(answers: Sequence[Any]) -> None:
            for (outcome, _, key), answer in zip(pending, answers, strict=True):
                if not isinstance(answer, Failure):
                    self._cache.put(key, answer)
                accept(outcome, answer)

        return Assignment(Work(function, [(job,) for _, job, _ in pending]), take)
