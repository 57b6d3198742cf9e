"""The pilot: gamma mixtures of several sizes, averaged by how well each fits."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from nest_core.arrays import Floats, Mask
from nest_core.data.summary import Summary
from nest_core.kernels.fit import Standardiser
from nest_core.priors.gamma.likelihoods import LIKELIHOODS
from nest_core.priors.gamma.mixture import GammaMixture, GammaUnits
from nest_core.priors.gamma.posterior import GammaPosterior

_SIZES = (1, 2, 3, 4, 6)
_UNITS_PER_PARAMETER = 5
_TEMPERATURE = 2.0
_SMALLEST_WEIGHT = 0.01
_BLANK_SHARE = 1e-10


@dataclass(frozen=True)
class GammaPilot:
    """A prior for θ given the side coordinates, which are log W and the covariates.

    Attributes:
        typical: the median of the unshrunk estimates.
        blank_weight: a unit of less weight has no information, and its posterior is the prior.
    """

    typical: float
    blank_weight: float
    sides: Standardiser
    mixtures: list[GammaMixture] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)

    @classmethod
    def fit(cls, summary: Summary) -> Self:
        """Weight each mixture by exp((log likelihood − parameters) / 2)."""
        model = LIKELIHOODS[summary.family.likelihood]
        unshrunk = model.rough(summary.weight * summary.mean, summary.weight)
        typical = float(np.median(unshrunk))
        blank_weight = _BLANK_SHARE * float(np.median(summary.weight))
        pilot = cls(typical, blank_weight, Standardiser.fit(_side_table(summary)))
        units, log_ratio = pilot.units(summary), np.log(unshrunk) - np.log(typical)

        mixtures, merits = [], []
        for n_sides in sorted({0, len(pilot.sides.columns)}):
            for size in _SIZES:
                too_many = size * (3 + 2 * n_sides) * _UNITS_PER_PARAMETER > len(summary)
                if too_many and size > 1:
                    break
                mixture, likelihood = GammaMixture.fit(units, log_ratio, size, n_sides)
                mixtures.append(mixture)
                merits.append((likelihood - mixture.n_free) / _TEMPERATURE)
                # Once two sizes in a row have done worse, a larger one seldom does better.
                if size > 2 and merits[-3] > merits[-2] > merits[-1]:
                    break
        weights = softmax(merits)
        kept = np.flatnonzero(weights >= _SMALLEST_WEIGHT)
        return replace(
            pilot,
            mixtures=[mixtures[index] for index in kept],
            weights=(weights[kept] / weights[kept].sum()).tolist(),
        )

    def is_blank(self, summary: Summary) -> Mask:
        """Which units carry no information."""
        return summary.weight < self.blank_weight

    def units(self, summary: Summary) -> GammaUnits:
        """Return the statistics as the mixtures read them."""
        table = _side_table(summary)
        table[self.is_blank(summary), 0] = np.nan
        design = np.column_stack([np.ones(len(summary)), self.sides(table)])
        model = LIKELIHOODS[summary.family.likelihood]
        return GammaUnits(
            model, summary.weight * summary.mean, summary.weight, design, self.typical
        )

    def posterior(self, summary: Summary) -> GammaPosterior:
        """Return the posterior. An outlier's rests on its own data alone."""
        units, is_blank = self.units(summary), self.is_blank(summary)
        parts = []
        for weight, mixture in zip(self.weights, self.mixtures, strict=True):
            log_share, shape, rate = mixture.components(units)
            update = units.model.update(shape, rate, units.total, units.weight)
            parts.append(
                [
                    np.log(weight) + log_share + np.where(is_blank, 0, update.log_density),
                    np.where(is_blank, shape, update.shape),
                    np.where(is_blank, rate, update.rate),
                ]
            )
        log_joint, shape, rate = np.concatenate(parts, axis=1)
        peak = log_joint.max(axis=0)
        joint = np.exp(log_joint - peak)
        density = joint.sum(axis=0)
        is_outlier = peak + np.log(density) < units.log_background
        shape[:, is_outlier], rate[:, is_outlier] = units.model.unaided(
            units.total[is_outlier], units.weight[is_outlier]
        )
        return GammaPosterior(joint / density, shape, rate, is_outlier)


def _side_table(summary: Summary) -> Floats:
    return np.column_stack([np.log(summary.weight), summary.covariates])
