"""A control's effect: a straight line through the cohort's average."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.effects.crossing import inverse
from nest_core.effects.strata import Strata


@dataclass(frozen=True)
class Slope:
    """The effect, zero at `centre`, and the control's variances within and between units."""

    term: str
    centre: float
    within: float
    between: float
    slope: float = 0.0

    @classmethod
    def split(cls, term: str, column: Floats, strata: Strata) -> tuple[Self, Floats, Floats]:
        """Return a flat line, and the control's parts within and between strata."""
        mean, within = strata.mean(column, np.nan), strata.within(column)
        share = strata.total_weight * ~np.isnan(mean)
        share /= share.sum() or 1
        centre = float(np.nansum(share * mean))
        between = np.nan_to_num(mean - centre)
        degrees = max(int(np.sum(~np.isnan(column)) - np.count_nonzero(share)), 1)
        line = cls(term, centre, float(within @ within / degrees), float(share @ between**2))
        return line, within, between

    def distance(self, rows: Rows, strata: Strata) -> Floats:
        """Return each row's from the centre. A missing value is the mean of its unit's others."""
        return strata.filled(rows.controls[self.term], self.centre) - self.centre

    def missing_variance(self, rows: Rows, strata: Strata) -> Floats:
        """Return what the missing values add to the variance of each unit's mean."""
        if not (is_missing := np.isnan(rows.controls[self.term])).any():
            return np.zeros(rows.n_units)
        known = strata.total(~is_missing)
        doubt = np.where(known > 0, self.within * inverse(known), self.between)
        return self.slope**2 * strata.by_unit(strata.total(strata.share * is_missing) ** 2 * doubt)
