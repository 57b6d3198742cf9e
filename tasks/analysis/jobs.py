"""The unit of work, one cohort in one split, and how jobs are keyed and batched."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nest_core import METHODS, Factor, Rows, Sample, Settings, Summary
from nestflow.tasks.phrases import printable
from nestflow.tasks.versions import algorithm_version

if TYPE_CHECKING:
    # Helper processes have no use for it, and it would be a third of their start.
    from nestflow.tasks.study import Study

_UNBATCHED = 12
"""Up to this many cohorts each get their own task, and their own name in Prefect's UI."""
_BATCH_UNITS, _BATCH_COHORTS = 5000, 100


@dataclass(frozen=True)
class Job:
    """A cohort's arrays. `sample` is None where its statistics are unusable, for `fault`."""

    cohort_id: int
    cohort: str
    unit_ids: NDArray[np.int32]
    settings: Settings
    sample: Sample | None
    fault: Exception | None = None

    def require_sample(self) -> Sample:
        if self.sample is None:
            raise self.fault or AssertionError
        return self.sample

    def for_method(self, method: str) -> "Job":
        """Return the job without rows that the method won't read."""
        if self.sample is None or (rows := self.sample.history) is None:
            return self
        if reads_rows(method, has_effects=bool(rows.controls or rows.factors)):
            return self
        return replace(self, sample=replace(self.sample, history=None, members=None))

    def key(self, purpose: str) -> str:
        """Return a hash of all that a choice depends on, and of nothing else.

        The statistics are safe to hash because their bits don't depend on the rows' order.
        """
        # A threshold of zero asks for a prior with a spike there. No other matters to a choice.
        threshold = 0.0 if self.settings.threshold == 0 else None
        settings = replace(self.settings, level=0.5, threshold=threshold, better="higher", top=1)
        digest = hashlib.sha256(repr((algorithm_version(), purpose, settings)).encode())
        for part in _contents(self.sample):
            digest.update(part)
        return digest.hexdigest()


def reads_rows(method: str, has_effects: bool) -> bool:
    """Tell whether a method takes rows: any that shrinks does, to take effects out of them."""
    return METHODS[method].needs_rows or (has_effects and METHODS[method].shrinks)


def _contents(data: Any) -> Iterator[bytes | memoryview]:
    """Yield the bytes of every field, so that a new one can't be left out of a key."""
    if isinstance(data, np.ndarray) and data.dtype != object:
        yield repr((data.dtype.str, data.shape)).encode()
        yield np.ascontiguousarray(data).ravel().view(np.uint8).data
    elif isinstance(data, Sample | Rows | Factor):
        yield from _contents({field.name: getattr(data, field.name) for field in fields(data)})
    elif isinstance(data, Summary):
        yield from _contents(vars(data))
    elif isinstance(data, dict):
        for name, value in data.items():
            yield repr(name).encode()
            yield from _contents(value)
    else:
        yield repr(data.tolist() if isinstance(data, np.ndarray) else data).encode()


def settings_of(study: "Study") -> Settings:
    """Return the estimators' settings, with the half-life left open where it is "auto"."""
    model = study.model
    return Settings(
        seed=model.seed,
        level=model.level,
        threshold=model.threshold,
        half_life=None if model.half_life == "auto" else model.half_life,
        window=model.window,
        horizon=study.evaluate.horizon,
        min_replicates=model.min_replicates,
        alpha=model.alpha,
        better=model.better,
        top=model.top,
        aim=model.aim,
    )


def batches(jobs: Sequence[Job]) -> list[list[Job]]:
    """Group small cohorts, since a Prefect task costs as much as fitting one."""
    if len(jobs) <= _UNBATCHED:
        return [[job] for job in jobs]
    groups: list[list[Job]] = []
    units = _BATCH_UNITS
    for job in jobs:
        units += len(job.unit_ids)
        if units > _BATCH_UNITS or len(groups[-1]) == _BATCH_COHORTS:
            groups.append([])
            units = len(job.unit_ids)
        groups[-1].append(job)
    return groups


def name_cohorts(jobs: Sequence[Job]) -> str:
    """Return "cohort a", or "cohorts a to b"."""
    first, last = (printable(job.cohort[:40]) for job in (jobs[0], jobs[-1]))
    return f"cohort {first}" if len(jobs) == 1 else f"{len(jobs)} cohorts, {first} to {last}"
