"""A mixture prior for Sharpe ratios.

A ratio θ from m returns has the variance (1 + θ²/2)/m, so the high ones are the least sure, and
from two or three returns it can be anything. All is therefore done on g = √2·asinh(θ/√2), whose
variance is about 1/m: g is θ for small ratios, and a logarithm for large ones.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import digamma, erfcx, polygamma

from nest_core.arrays import Floats, Mask, Selection
from nest_core.priors.normal.posterior import NormalMixture

_ROOT_2 = np.sqrt(2)
_MOST_UNITS, _MOST_COMPONENTS, _UNITS_A_COMPONENT = 1500, 4, 25
_FEWEST_DEGREES = 3
_ITERATIONS = 30
_RIDGE_UNITS = 3
_ROUGHNESS = 0.5
_LEAST_REFERENCE = 0.5


def to_stable(ratio: Floats) -> Floats:
    return _ROOT_2 * np.arcsinh(ratio / _ROOT_2)


def from_stable(stable: Floats) -> Floats:
    return _ROOT_2 * np.sinh(np.clip(stable, -500, 500) / _ROOT_2)


def steepness(stable: Floats) -> Floats:
    """Return the share of a ratio's noise that comes from its deviation: 0 for a small ratio."""
    return np.tanh(stable / _ROOT_2) ** 2


class Stabilised(NamedTuple):
    """Each unit's g, its noise variance, and the degrees of its variance: 0 without a ratio."""

    value: Floats
    noise: Floats
    degrees: Floats

    @classmethod
    def of(cls, ratio: Floats, count: Floats, mean_noise: Floats) -> Self:
        """`mean_noise` is the variance of y/σ: 1/m, for independent returns."""
        has_ratio = np.isfinite(ratio)
        halves, which = np.unique(np.round(np.maximum(count - 1, 1), 1) / 2, return_inverse=True)
        # This takes out the bias of log s.
        ratio = np.where(has_ratio, ratio, 0) * np.sqrt(np.exp(digamma(halves)) / halves)[which]
        size = ratio**2 / 2
        # Student's tails add this much, by simulation, once asinh has drawn them in.
        mean_noise = mean_noise * (1 + 0.25 / halves)[which]
        noise = (mean_noise + size * polygamma(1, halves)[which] / 2) / (1 + size)
        return cls(to_stable(ratio), np.where(has_ratio, noise, 1e6), has_ratio * 2 * halves[which])

    def take(self, units: Selection | Mask) -> Self:
        return type(self)(*(column[units] for column in self))


@dataclass(frozen=True)
class RatioLaw:
    """The posteriors of ratios, from those of their g."""

    stable: NormalMixture

    def cdf(self, value: Floats) -> Floats:
        return self.stable.cdf(to_stable(value))

    def quantile(self, probability: float) -> Floats:
        return from_stable(self.stable.quantile(probability))

    @classmethod
    def around(cls, law: NormalMixture, centre: Floats, excess: Floats, units: Selection) -> Self:
        """Return the laws of some units, centred on their final g and with `excess` variance."""
        mean = law.mean[:, units] + (centre - law.moments[0])[units]
        variance = law.variance[:, units] + excess[units]
        return cls(NormalMixture(law.weight[:, units], mean, variance))


@dataclass(frozen=True)
class RatioPrior:
    """Normal components whose centres are linear in a design. Two more are wide, for the tails.

    Attributes:
        slopes: (components, regressors).
        doubt: what each component's own errors add to the variance of its posteriors.
        centre, spread: the mean and variance of the cohort's g.
    """

    shares: Floats
    slopes: Floats
    variances: Floats
    doubt: Floats
    centre: float
    spread: float

    @classmethod
    def fit(cls, units: Stabilised, design: Floats) -> Self:
        """Add components while they pay by Schwarz's criterion. Some unit must have a ratio."""
        usable = units.degrees >= _FEWEST_DEGREES
        usable = (
            usable if usable.sum() > np.count_nonzero(units.degrees) / 10 else units.degrees > 0
        )
        order = np.flatnonzero(usable)[np.argsort(units.value[usable])]
        stride = -(-len(order) // _MOST_UNITS)
        order = order[(len(order) - 1) % stride // 2 :: stride]
        units, design, n = units.take(order), design[order], len(order)
        best, least = cls._fit(units, design, 1, has_tails=False)
        before = np.inf
        for size in range(1, min(_MOST_COMPONENTS, 1 + n // _UNITS_A_COMPONENT) + 1):
            prior, deviance = cls._fit(units, design, size, has_tails=True)
            deviance += np.log(n) * (2 + (size - 1) * (design.shape[1] + 2))
            if deviance >= before:
                break
            before = deviance
            if deviance < least:
                best, least = prior, deviance
        return best

    def credible(self, units: Stabilised) -> Floats:
        """Return g, cut off where a higher one is no more evidence.

        On d degrees of freedom the exact likelihood never rises faster than θᵈ, since s can be
        small by luck. A normal one would let two nearly equal returns prove anything.
        """
        # The more returns, the more room for a true ratio far outside the cohort's.
        room = (
            max(self.spread, _LEAST_REFERENCE) * np.maximum(units.degrees / _FEWEST_DEGREES, 1) ** 2
        )
        reach = (room + units.noise) * units.degrees / _ROOT_2
        return np.clip(units.value, self.centre - reach, self.centre + reach)

    def posterior(self, units: Stabilised, design: Floats) -> NormalMixture:
        """Return the posteriors of g."""
        value = self.credible(units)
        miss = value - self.slopes @ design.T
        shrinkage = units.noise / (self.variances[:, None] + units.noise)
        variance = shrinkage * (self.variances[:, None] + shrinkage * self.doubt[:, None])
        return NormalMixture(self._expect(miss, units.noise)[0], value - shrinkage * miss, variance)

    def _expect(self, miss: Floats, noise: Floats) -> tuple[Floats, float]:
        """Return each component's responsibility for each unit, and the deviance."""
        total = self.variances[:, None] + noise
        logs = np.log(self.shares)[:, None] - (np.log(total) + miss**2 / total) / 2
        peak = logs.max(axis=0)
        heights = np.exp(logs - peak)
        sums = heights.sum(axis=0)
        return heights / sums, float(-2 * np.sum(peak + np.log(sums)))

    @classmethod
    def _fit(
        cls, units: Stabilised, design: Floats, size: int, has_tails: bool
    ) -> tuple[Self, float]:
        """Run EM from equal slices of the sorted units. `has_tails` frees the wide shares."""
        (n, p), (value, noise, degrees) = design.shape, units
        # From few returns the noise is only roughly normal, which can hide this much variance.
        hidden = np.median(_ROUGHNESS * noise / degrees) ** 2
        wide = np.tile(np.append(np.median(value), np.zeros(p - 1)), (2, 1))
        wide_variances = np.array([4, 25]) * value.var() + [0.25, 4]
        in_tails = np.full(2, 0.005 * n)
        centre, spread = float(value.mean()), float(value.var())
        own: Floats = np.eye(size)[np.arange(n) * size // n].T
        variances, deviance = np.full(size, value.var() / size), np.inf
        products = (design[:, :, None] * design[:, None, :]).reshape(n, -1)
        ridge = np.diag(np.where(np.arange(p), _RIDGE_UNITS / n, 0))
        for _ in range(_ITERATIONS):
            precision = 1 / (variances[:, None] + noise)
            weight = (own + 1e-9) * precision
            total = weight.sum(axis=1)
            gram = (weight @ products).reshape(size, p, p) + total[:, None, None] * ridge
            slopes = np.linalg.solve(gram, ((weight * value) @ design)[:, :, None])[:, :, 0]
            miss = value - np.vstack([slopes, wide]) @ design.T
            weight *= precision
            excess = miss[:size] ** 2 + 1 / total[:, None] - noise
            information = weight.sum(axis=1)
            variances = _positive((weight * excess).sum(axis=1) / information, 2 / information)
            variances = np.minimum(variances, wide_variances[1])
            # A variance found too low costs more coverage than one too high gives back.
            doubt = np.sqrt(variances**2 + 6 / information + hidden) - variances + 1 / total
            counts = np.append(own.sum(axis=1) + 0.5, has_tails * in_tails + min(0.2, n / 500))
            prior = cls(
                shares=counts / counts.sum(),
                slopes=np.vstack([slopes, wide]),
                variances=np.append(variances, wide_variances),
                doubt=np.append(doubt, [0, 0]),
                centre=centre,
                spread=spread,
            )
            before, (own, deviance) = deviance, prior._expect(miss, noise)
            own, in_tails = own[:size], own[size:].sum(axis=1)
            if abs(before - deviance) < 0.02:
                break
        return prior, deviance


def _positive(estimate: Floats, variance: Floats) -> Floats:
    """Return the mean of a normal cut off at zero, so that no variance is taken as surely nil."""
    error = np.sqrt(variance / 2)
    return estimate + error * np.sqrt(2 / np.pi) / erfcx(-estimate / error / _ROOT_2)
