"""Covariates as regressors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats

_FARTHEST = 5.0


@dataclass(frozen=True)
class Design:
    """The mean and standard deviation of each covariate."""

    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, covariates: Floats) -> Self:
        is_known = ~np.isnan(covariates)
        count = np.maximum(is_known.sum(axis=0), 1)
        centre = np.nansum(covariates, axis=0) / count
        scale = np.sqrt(np.nansum((covariates - centre) ** 2, axis=0) / count)
        return cls(centre, np.where(scale > 1e-12 * np.abs(centre), scale, 1.0))

    def matrix(self, covariates: Floats) -> Floats:
        """Return a column of ones and the standardised covariates. A missing one is average."""
        scores = np.nan_to_num((covariates - self.centre) / self.scale)
        return np.column_stack([np.ones(len(scores)), np.clip(scores, -_FARTHEST, _FARTHEST)])
