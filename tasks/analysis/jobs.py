"""The unit of work, one cohort in one split, and how jobs are keyed and batched."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nest_core import METHODS, Rows, Sample, Settings, Summary
from nestflow.tasks.phrases import printable
from nestflow.tasks.study import Study
from nestflow.tasks.versions import algorithm_version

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
        if self.sample is None or METHODS[method].needs_rows:
            return self
        return replace(self, sample=replace(self.sample, history=None, members=None))

    def key(self, purpose: str) -> str:
        """Return a hash of all that a choice depends on, and of nothing else.

        The statistics are safe to hash because SQL sums each unit's rows in one fixed order.
        """
        settings = replace(self.settings, level=0.5, threshold=None)
        digest = hashlib.sha256(repr((algorithm_version(), purpose, settings)).encode())
        if (sample := self.sample) is not None:
            digest.update(sample.summary.family.name.encode())
            arrays = [*_arrays(sample.summary), *_arrays(sample.recent), *_arrays(sample.history)]
            for array in (*arrays, sample.members):
                digest.update(repr(None if array is None else array.shape).encode())
                digest.update(b"" if array is None else np.ascontiguousarray(array).ravel().data)
        return digest.hexdigest()


def _arrays(data: Summary | Rows | None) -> Iterable[NDArray[Any] | None]:
    if isinstance(data, Summary):
        return data.mean, data.variance, data.count, data.weight, data.covariates
    if isinstance(data, Rows):
        return data.unit, data.value, data.weight, data.period, data.covariates
    return ()


def settings_of(study: Study) -> Settings:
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
