"""A prior with a spike at zero beside a grid of normal laws, after Stephens (2017)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, gammainccinv, ndtr

from nest_core.arrays import Floats, Mask, robust_spread
from nest_core.data.summary import Summary
from nest_core.priors.mixing import solve_mixture
from nest_core.priors.moderation import Moderation
from nest_core.priors.normal.posterior import NormalMixture

_NODES, _NODE_WEIGHTS = hermegauss(7)
_STEP, _MOST_SCALES = 1.6, 24
_NULL_UNITS = 10
"""So many imagined units without an effect settle a doubt in favour of the spike."""
_SMALL_UNITS = 6
_LOPSIDED_PRICE, _LAW_PRICE = 1.5, 1.0
"""The log likelihood that laws away from zero must add for half the weight: once, and for each."""
_TRACE = 0.02
_LEAST_SHIFT = 0.7
_OUTLIER_DENSITY = 1e-12
_LEAST_SUPPORT = 0.5


@dataclass(frozen=True)
class SpikePosterior:
    """Exactly zero with chance `spike`, and otherwise from `slab`."""

    spike: Floats
    slab: NormalMixture

    @property
    def mean(self) -> Floats:
        return (1 - self.spike) * self.slab.moments[0] * self.slab.scale

    def cdf(self, value: Floats) -> Floats:
        return self.spike * (value >= 0) + (1 - self.spike) * self.slab.cdf(value)

    def quantile(self, probability: float) -> Floats:
        below = (1 - self.spike) * self.slab.cdf(np.array(0.0))
        is_zero = (below < probability) & (probability <= below + self.spike)
        rest = (probability - self.spike * (probability > below)) / np.maximum(1 - self.spike, 1e-9)
        rest = np.where(is_zero, 0.5, np.clip(rest, 1e-5, 1 - 1e-5))
        return np.where(is_zero, 0, self.slab.quantile(rest))


@dataclass(frozen=True)
class SpikeAndSlab:
    """The components, in units of `scale`. The first is the spike.

    A unit's variance is integrated over its moderated posterior, which makes the likelihood a t.
    `complexity` is what the fit's free masses cost, in log likelihood.
    """

    moderation: Moderation
    scale: float
    centre: Floats
    sd: Floats
    mass: Floats
    complexity: float = 0.0

    @classmethod
    def fit(cls, summary: Summary, moderation: Moderation) -> Self:
        """Average the likeliest symmetric prior and the likeliest lopsided one, by their fit."""
        error = np.sqrt(moderation.apply(summary) / summary.weight)
        scale = float(np.quantile(error, 0.2))
        values = summary.mean / scale
        widest = max(np.abs(values).max(), 2.0)
        sds = np.geomspace(0.8, widest, min(2 + int(np.log(widest) / np.log(_STEP)), _MOST_SCALES))
        shared = np.maximum(robust_spread(values), 1) * np.array([0.3, 0.6, 1])
        # A slight shift of all units is more often a fault of normalising than an effect in each.
        shift = np.median(values) * (abs(np.median(summary.mean / error)) > _LEAST_SHIFT)
        centre = np.concatenate([[0], 0 * sds, sds, -sds, np.full(3, shift)])
        sd = np.concatenate([[0], sds, sds / 2.5, sds / 2.5, shared])
        density = cls(moderation, scale, centre, sd, 0 * sd)._densities(summary)[0].sum(axis=1).T
        density = density / np.maximum(density.max(axis=1, keepdims=True), 1e-300) + 1e-300
        # Where most units plainly differ, imagined nulls would only pull small effects to zero.
        is_sparse = np.mean(np.abs(summary.mean) < error) > 0.5
        n_nulls = min(_NULL_UNITS, len(values) // (20 if is_sparse else 200))
        least = np.zeros(len(sd))
        # No cohort can rule out that some of its zeros are small effects, least of all a small one.
        least[1] = _SMALL_UNITS / (_SMALL_UNITS + len(values))
        # A trace of mass on the widest law lets a new effect be larger than any seen.
        least[len(sds)] = 0.05 / len(values)
        mass, complexity = _averaged_masses(density, max(n_nulls, 1), 1 + len(sds), least)
        kept = np.flatnonzero(mass > 0)
        return cls(moderation, scale, centre[kept], sd[kept], mass[kept] / mass.sum(), complexity)

    def log_density(self, summary: Summary) -> Floats:
        """Return that of each unit's mean, given its variance."""
        density = self.mass @ self._densities(summary)[0].sum(axis=1)
        return np.log(density / (self.scale * np.sqrt(2 * np.pi)) + 1e-300)

    def is_lone(self, summary: Summary, n_units: int) -> Mask:
        """Tell which of a cohort's units are likely only because the prior was fitted to them."""
        density = self.mass[:, None] * self._densities(summary)[0].sum(axis=1)
        share = density / (density.sum(axis=0) + 1e-300)
        from_others = np.maximum(1 - share / (n_units * self.mass[:, None]), 0)
        return (share * from_others).sum(axis=0) < _LEAST_SUPPORT

    def posterior(self, summary: Summary) -> SpikePosterior:
        density, noise = self._densities(summary)
        value, prior = summary.mean / self.scale, self.sd[1:, None, None] ** 2
        pull = noise / (noise + prior)
        # A last component keeps a unit that nothing explains where it is.
        beyond = _OUTLIER_DENSITY * self._weights(noise) / (1 + noise + value**2)
        weight = np.concatenate([(self.mass[:, None, None] * density)[1:], beyond[None]])
        mean = value - np.concatenate(
            [pull * (value - self.centre[1:, None, None]), 0 * noise[None]]
        )
        variance = np.concatenate([pull * prior, noise[None]])
        slab, spike = weight.sum(axis=(0, 1)), self.mass[0] * density[0].sum(axis=0)
        weight, mean, variance = (
            a.reshape(-1, len(value)) for a in (weight / slab, mean, variance)
        )
        mixture = NormalMixture(weight, mean, variance, scale=self.scale)
        return SpikePosterior(spike / (spike + slab), mixture)

    def _densities(self, summary: Summary) -> tuple[Floats, Floats]:
        """Return the (components, nodes, units) densities times √(2π), and the nodes' noises."""
        noise = (self.moderation.apply(summary) / summary.weight / self.scale**2)[None]
        if not summary.family.fixed_variance:
            degrees = self.moderation.degrees + np.where(summary.has_variance, summary.count - 1, 0)
            half, which = np.unique(np.maximum(degrees, 1) / 2, return_inverse=True)
            noise = noise * (half / gammainccinv(half, ndtr(_NODES)[:, None]))[:, which]
        total = noise + self.sd[:, None, None] ** 2
        squares = (summary.mean / self.scale - self.centre[:, None, None]) ** 2 / total
        return self._weights(noise) * np.exp(-squares / 2) / np.sqrt(total), noise

    @staticmethod
    def _weights(noise: Floats) -> Floats:
        return np.ones((1, 1)) if len(noise) == 1 else _NODE_WEIGHTS[:, None] / _NODE_WEIGHTS.sum()


def _averaged_masses(
    density: Floats, n_nulls: int, n_symmetric: int, least: Floats
) -> tuple[Floats, float]:
    """Return the mean of the best masses on the first laws and on all, and its complexity."""
    with_nulls = np.vstack([density, np.eye(1, len(least)).repeat(n_nulls, axis=0)])
    masses = np.zeros((2, len(least)))
    for row, size in zip(masses, (n_symmetric, len(least)), strict=True):
        row[:size] = solve_mixture(with_nulls[:, :size])[0]
    symmetric, lopsided = np.log(density @ masses.T).sum(axis=0)
    price = _LOPSIDED_PRICE + _LAW_PRICE * np.count_nonzero(masses[1, n_symmetric:])
    share = expit(lopsided - symmetric - price)
    # A trace of the other prior would only add components, and so time.
    share = share if _TRACE < share < 1 - _TRACE else round(share)
    mass = np.array([1 - share, share]) @ masses
    fewer, more = np.count_nonzero(masses + least, axis=1)
    # The lopsided laws never cost more than they gain, since the prior can do without them.
    added = max(min(more - fewer, np.log(density @ mass).sum() - symmetric), 0)
    return np.maximum(mass, least), float(fewer - 1 + added)
