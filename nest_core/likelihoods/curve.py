"""The paper's model seen through one rising curve: value = g(μ + σ·noise), each unit with its own
μ and σ.

The curve is learnt from the pooled ranks, so skew, floors, ceilings and five-point scales need no
code of their own. A unit's sufficient statistic is its histogram. Tied values are censored ones,
which no normal likelihood describes, so this likelihood is kept on a grid of μ and σ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from nest_core.arrays import Floats
from nest_core.binning import Bins
from nest_core.likelihoods.base import UnitLikelihood, Update

_BINS = 33
_STRAYS = 0.002
"""The share of rows that may fall in any bin, whatever their unit."""
_LEVELS, _LOG_SIGMAS = np.linspace(-4.6, 4.6, 31), np.linspace(-1.2, 0.9, 8)
_SPREADS = np.array([0.35, 0.7, 0.9, 1.1, 1.4])
_SCATTERS, _SLOPES = (
    x.reshape(-1, 1, 1) for x in np.meshgrid((0.1, 0.22, 0.45), (-0.3, -0.12, 0, 0.12, 0.3))
)
"""The laws of μ, and of log σ given μ, that are averaged by their evidence."""
_LINE = np.linspace(-7, 7, 43)


def bin_edges(ordered: Floats) -> Floats:
    """Return the edges of bins of equal width in normal scores. Equal values share a bin."""
    n = len(ordered)
    ranks = n * ndtr(ndtri(0.5 / n) * np.linspace(1, -1, _BINS + 1)[1:-1])
    first, stop = (
        ordered.searchsorted(ordered[ranks.astype(int)], side) for side in ("left", "right")
    )
    cuts = np.unique(np.where(first + stop < 2 * ranks, stop, first))
    cuts = cuts[(cuts > 0) & (cuts < n)]
    below, above = ordered[cuts - 1], ordered[cuts]
    return ((below + above) / 2)[above - below > 1e-13 * np.abs(ordered[[0, -1]]).max()]


@dataclass(frozen=True)
class Curve:
    """The fitted curve, and the prior of σ given μ.

    Attributes:
        levels: the grid of μ.
        cuts: the bins' edges on the scale of μ.
        shares, moments: each bin's share of the rows, and the (2, bins) mean and mean square of
            its values.
        sigma_prior: (levels, σ).
    """

    levels: Floats
    sigmas: Floats
    cuts: Floats
    shares: Floats
    moments: Floats
    sigma_prior: Floats

    @classmethod
    def fit(cls, histograms: Floats, moments: Floats, between: float) -> Self:
        """Fit (bins, units) histograms, given the share of the scores' variance between units."""
        # Units of one histogram are fitted as one, in an order that their names have no part in.
        alike = Bins(histograms * 1000)
        histograms = alike.mean(histograms)
        sizes = histograms.sum(axis=0) * alike.weight
        shares = histograms @ alike.weight / sizes.sum()
        scores = ndtri(np.cumsum(shares)[:-1])
        spread, sigmas, cuts = between**0.5, (1 - between) ** 0.5 * np.exp(_LOG_SIGMAS), scores
        of_level = softmax(-3.5 * np.log1p((_LEVELS / _SPREADS[:, None]) ** 2 / 4), axis=1)
        tilted = _LOG_SIGMAS + _SCATTERS**2 - 2 * _SLOPES * np.tanh(_LEVELS[:, None] / 2)
        of_sigma = softmax(-((tilted / _SCATTERS) ** 2) / 2, axis=2)
        priors = (
            (of_level[:, None, :, None] * of_sigma)
            .reshape(len(_SPREADS) * len(of_sigma), -1)
            .clip(1e-15)
            .astype(np.float32)
        )
        log_chance = -((_SLOPES.ravel() / 0.15) ** 2) / 2
        for _ in range(2):
            curve = cls(spread * _LEVELS, sigmas, cuts, shares, moments, of_sigma[0])
            density = curve.density(histograms)
            evidence = np.log(priors @ density + 1e-30) @ alike.weight
            chances = softmax(evidence.reshape(len(_SPREADS), -1) + log_chance)
            # The cuts move to where the model gives each bin the share of rows that it has.
            prior = chances.ravel().astype(np.float32) @ priors
            mass = prior * np.einsum("gn,n->g", density, sizes / (prior @ density + 1e-30))
            below = mass @ curve.below(_LINE) / mass.sum()
            cuts = np.interp(scores, ndtri(below.clip(1e-15, 1 - 1e-15)), _LINE)
        return cls(
            spread * _LEVELS,
            sigmas,
            cuts,
            shares,
            moments,
            np.tensordot(chances.sum(axis=0), of_sigma, 1),
        )

    def below(self, points: Floats) -> Floats:
        """Return the (levels × σ, points) chances of a row below each point."""
        scores = (points - self.levels[:, None, None]) / self.sigmas[:, None]
        return ndtr(scores).reshape(-1, len(points))

    @cached_property
    def cells(self) -> Floats:
        """The (levels × σ, bins) chances of a row in each bin. A few rows fall anywhere."""
        own = np.diff(self.below(self.cuts), prepend=0, append=1)
        return own + _STRAYS * (self.shares - own)

    @cached_property
    def usual(self) -> Floats:
        """The mean of a unit's values at each level."""
        return np.sum(
            self.sigma_prior * (self.cells @ self.moments[0]).reshape(self.sigma_prior.shape),
            axis=1,
        )

    @cached_property
    def given_level(self) -> Floats:
        """(levels, 4, σ): σ's prior times 1, the mean less `usual`, its square and the noise."""
        mean, square = (self.cells @ self.moments.T).T.reshape(2, *self.sigma_prior.shape)
        move = mean - self.usual[:, None]
        table = np.stack([move**0, move, move**2, square - mean**2], axis=1)
        return (table * np.maximum(self.sigma_prior, 1e-9)[:, None]).astype(np.float32)

    def density(self, histograms: Floats) -> Floats:
        """Return the (levels × σ, units) likelihoods, each unit's over its largest."""
        logs = self._log_cells @ histograms.astype(np.float32)
        logs -= logs.max(axis=0)
        # The floor keeps out the subnormal numbers, which are slow.
        return np.exp(np.maximum(logs, -35, out=logs), out=logs)

    @cached_property
    def _log_cells(self) -> Floats:
        return np.log(self.cells).astype(np.float32)


class CurveLikelihood(UnitLikelihood):
    """The likelihood of μ, with σ integrated out.

    μ lies on the grid, one step's normal error from θ, so that a narrow prior still meets a smooth
    likelihood. A prior is fitted to the posterior of θ. An estimate needs it `with_error`.
    """

    def __init__(self, curve: Curve, histograms: Floats, with_error: bool) -> None:
        self._curve, self._with_error = curve, with_error
        density = curve.density(histograms).reshape(*curve.sigma_prior.shape, -1)
        table = curve.given_level if with_error else curve.given_level[:, :1]
        self._sums = table @ density
        self._density = self._sums[:, 0].astype(float)
        spread = (curve.levels[-1] / _LEVELS[-1]) ** 2
        _, shift, variance, _ = self.update(np.zeros((1, 1, 1)), np.full((1, 1, 1), spread))
        gain = np.maximum(1 - variance[0, 0] / spread, 1e-3)
        self.value, self.noise = shift[0, 0] / gain, variance[0, 0] / gain

    def update(self, centre: Floats, variance: Floats) -> Update:
        levels = self._curve.levels
        error = (0.9 * (levels[1] - levels[0])) ** 2
        total, powers = variance + error, levels ** np.arange(4)[:, None]
        logs = (levels[:, None] - centre).astype(np.float32)
        logs = logs * logs * (-0.5 / total).astype(np.float32)
        heights = np.exp(np.maximum(logs, -80, out=logs), out=logs)
        if heights.shape[-1] == 1:
            sums = (powers * heights[:, None, :, 0]) @ self._density
        else:
            sums = powers @ (heights * self._density)
        mass, *moments = sums.transpose(1, 0, 2)[:, :, None]
        first, second, third = (each / mass for each in moments)
        spread, gain = np.maximum(second - first * first, error / 12), variance / total
        log_marginal = np.log(mass / np.sqrt(total))
        if not self._with_error:
            return Update(log_marginal, gain * (first - centre), gain * (error + gain * spread))
        skewness = (third - first * (3 * second - 2 * first * first)) / (spread * np.sqrt(spread))
        return Update(log_marginal, first - centre, spread, skewness)

    def at(self, level: Floats) -> Floats:
        """Return the mean of the true value, its variance and a row's, at (points, units) μ."""
        levels, n = self._curve.levels, level.shape[-1]
        place = np.clip((level - levels[0]) / (levels[1] - levels[0]), 0, len(levels) - 1 - 1e-9)
        ends = place.astype(int) + np.arange(2)[:, None, None]
        flat = 4 * n * ends + np.arange(n)
        mass, move, square, noise = (self._sums.take(flat + n * index) for index in range(4))
        move /= mass
        low, high = np.stack(
            [self._curve.usual[ends] + move, square / mass - move * move, noise / mass], 1
        )
        return low + (place - ends[0]) * (high - low)
