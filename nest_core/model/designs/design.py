"""What a design does, and the plain one, whose rows are independent replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.likelihoods.shifted import Kinds
from nest_core.model.forecast import Forecaster, Projection
from nest_core.model.ranked import Replicated
from nest_core.panel.calendar import FittedPeriods
from nest_core.records.tuning import Effect
from nest_core.validation.splitters import Split, random_rows


class Reduced(NamedTuple):
    """Units as the prior meets them.

    Attributes:
        replicated: the rows behind `summary`, where each row is one or several equal ones.
        projection: from the average so far to the future; None for the past.
        is_odd: which units' rows are at odds with each other.
        precision: τ̂, where the design knows it and the likelihood doesn't.
        shared_variance: of an error in θ that all units share, which leaves their ranks alone.
    """

    summary: Summary
    replicated: Replicated | None = None
    kinds: Kinds | None = None
    projection: Projection | None = None
    is_odd: Mask | bool = False
    precision: Floats | None = None
    shared_variance: Floats | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Design:
    """What was learnt of the rows, before any prior. `calendar` is the fit's own, throughout."""

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> tuple[Self, Reduced]:
        """Return the design, and the units that the prior is to learn from."""
        return cls(), cls().reduce(sample, settings, None)

    @property
    def forecaster(self) -> Forecaster | None:
        """What forecasts the future, if that is the aim."""
        return None

    def calendar(self, fitted: Sample) -> FittedPeriods | None:
        return None

    def reduce(self, sample: Sample, settings: Settings, calendar: FittedPeriods | None) -> Reduced:
        return Reduced(sample.statistics, replicates(sample))

    def effects(self, calendar: FittedPeriods | None) -> tuple[Effect, ...]:
        return ()

    def splittable(self, sample: Sample) -> Rows | None:
        """Return the rows of which some can be held out at random."""
        rows = sample.rows
        return None if rows is None or _is_summarised(rows) else rows

    def splits(self, rows: Rows, settings: Settings, most: int) -> Iterator[Split]:
        return random_rows(rows, settings, most)

    def comparable(self, rows: Rows, summary: Summary, calendar: FittedPeriods | None) -> Summary:
        """Return the `summary` of the rows of a test, without what the estimates leave out.

        A backtest has no calendar: a forecast answers for the shocks to come.
        """
        return summary


def replicates(sample: Sample) -> Replicated | None:
    """Return the rows, if each is one replicate of its statistics or several equal ones."""
    rows = sample.rows
    if rows is None or sample.recent is not None or _is_summarised(rows):
        return None
    return Replicated(rows, np.ones(rows.n_units))


def usual_wait(rows: Rows) -> int:
    """Return the periods between a unit's rows, on average, up to a tenth of all periods."""
    assert rows.period is not None
    gaps = np.diff(rows.period)[np.diff(rows.unit) == 0]
    wait = gaps[gaps > 0].mean() if gaps.any() else 1
    return max(round(min(wait, rows.n_periods / 10)), 1)


def _is_summarised(rows: Rows) -> bool:
    return rows.multiplicity is not None and rows.squares is not None
