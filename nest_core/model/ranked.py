"""Means of rows whose noise isn't normal: the mixture prior under a learnt curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from nest_core.arrays import Floats, Integers
from nest_core.data.rows import Rows
from nest_core.likelihoods.curve import Curve, CurveLikelihood, bin_edges
from nest_core.model.belief import Belief
from nest_core.priors.posterior import Posterior, skewed_nodes
from nest_core.priors.prior import Prior
from nest_core.priors.random_intercept import RandomIntercept
from nest_core.priors.terms import Units


@dataclass(frozen=True)
class Replicated:
    """Rows that are each one replicate, or several equal ones.

    Attributes:
        efficiency: for each unit, the precision of its mean over that which its rows' spread
            implies. A drift raises it, and luck that the rows share lowers it.
    """

    rows: Rows
    efficiency: Floats

    @property
    def count(self) -> Floats:
        """How many independent replicates each unit's rows are worth."""
        rows = self.rows
        return self.efficiency * (
            rows.count if rows.multiplicity is None else rows.total(rows.multiplicity)
        )

    @property
    def weight(self) -> Floats:
        """The rows' weights, scaled to add up to `count`."""
        rows = self.rows
        return rows.weight * (self.count / np.maximum(rows.total(rows.weight), 1e-300))[rows.unit]

    def of_units(self, units: Integers) -> "Replicated":
        return Replicated(self.rows.of_units(units), self.efficiency[units])


@dataclass(frozen=True)
class RankModel:
    """The curve, which is for values less `centre` and over `scale`, and the prior of μ.

    Attributes:
        ratio: the normal scores' variance between units, over that within them.
    """

    centre: float
    scale: float
    edges: Floats
    ratio: float
    n_rows: float
    curve: Curve
    prior: Prior

    @classmethod
    def fit(
        cls, data: Replicated, log_sizes: Floats, influence: Floats, seed: int, n_units: int
    ) -> Self:
        """Fit the rows of units that each count by their `influence`, from 0 to 1."""
        rows = data.rows
        edges = bin_edges(np.sort(rows.value[influence[rows.unit] > 0]))
        bins, weight = edges.searchsorted(rows.value), data.weight * influence[rows.unit]
        centre = float(np.average(rows.value, weights=weight))
        scale = float(np.average((rows.value - centre) ** 2, weights=weight) ** 0.5) or 1.0
        scores, histograms = (
            (rows.value - centre) / scale,
            _histograms(bins, rows.unit, weight, edges, rows.n_units),
        )
        moments = np.array([np.bincount(bins, weight * scores**k, len(histograms)) for k in (1, 2)])
        ratio = _variance_ratio(histograms[:, influence > 0])
        curve = Curve.fit(histograms, moments / histograms.sum(axis=1), ratio / (1 + ratio))
        units = Units(
            CurveLikelihood(curve, histograms, with_error=False), log_sizes, rows.covariates
        )
        return cls(
            centre,
            scale,
            edges,
            ratio,
            float(weight.sum()),
            curve,
            Prior.fit(units, seed, most_components=2, n_units=n_units),
        )

    def reliability(self, count: Floats) -> Floats:
        """Return the share of the variance of a unit's mean score that is real."""
        return self.ratio * count / (1 + self.ratio * count)

    def belief(self, data: Replicated, log_sizes: Floats) -> Belief:
        """Return the posterior of each unit's mean, with one over its rows' expected variance."""
        rows, weight, starts = data.rows, data.weight, np.append(0, np.cumsum(data.rows.count))

        def of_block(block: slice) -> Belief:
            first, stop, _ = block.indices(rows.n_units)
            own, n = slice(starts[first], starts[stop]), stop - first
            bins = self.edges.searchsorted(rows.value[own])
            histograms = _histograms(bins, rows.unit[own] - first, weight[own], self.edges, n)
            likelihood = CurveLikelihood(self.curve, histograms, with_error=True)
            law = self.prior.cells(
                Units(likelihood, log_sizes[block], rows.covariates[block])
            ).posterior()
            nodes, weights = skewed_nodes(law.skewness)
            means, variances, noises = likelihood.at(law.mean + law.deviation * nodes)
            moves = means - (mean := weights @ means)
            variance = weights @ (moves * moves + np.maximum(variances, 0))
            # The curve gives the cohort the mean of its rows, which is itself a sample's.
            variance += (1 - self.reliability(histograms.sum(axis=0))) ** 2 / self.n_rows + 1e-24
            skewness = weights @ (moves * moves * moves) / (variance * np.sqrt(variance))
            law = Posterior.single(
                self.centre + self.scale * mean, self.scale**2 * variance, skewness
            )
            noise = self.scale**2 * np.maximum(weights @ noises, 1e-12)
            return Belief(law, 1 / noise, *np.zeros((2, n)))

        return Belief.by_blocks(of_block, rows.n_units)


def _histograms(bins: Integers, unit: Integers, weight: Floats, edges: Floats, n: int) -> Floats:
    totals = np.bincount(bins * n + unit, weight, (len(edges) + 1) * n)
    return np.asarray(totals, dtype=float).reshape(-1, n)


def _variance_ratio(histograms: Floats) -> float:
    """Fit a random intercept to the bins' normal scores. It is never taken as surely zero."""
    count, shares = histograms.sum(axis=0), histograms.sum(axis=1) / histograms.sum()
    heights = np.exp(-(ndtri(np.cumsum(shares)[:-1]) ** 2) / 2) / np.sqrt(2 * np.pi)
    scores = -np.diff(heights, prepend=0, append=0) / shares
    mean = scores @ histograms / count
    within = (np.sum(scores**2 @ histograms) - count @ mean**2 + 0.5) / (
        np.maximum(count - 1, 0).sum() + 1
    )
    between = RandomIntercept.fit(mean, within / count).variance
    error = np.sqrt(2 / np.sum((between + within / count) ** -2.0))
    return float(np.clip(np.hypot(between, error) / within, 0.002, 50))
