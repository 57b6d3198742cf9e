"""A prior on a grid of means and variances: its likelihood, its fit and its Bayes rule.

Each mean on the grid stands for its cell, as a normal law half a cell wide. Point masses would
round the estimates to the grid wherever standard errors are finer than it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chdtri, softmax

from nest_core.arrays import Floats, blocks, robust_spread
from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods.comparators.mixing import TOLERANCE
from nest_core.methods.comparators.plug_in import as_estimates, is_known, plug_in_variance
from nest_core.priors.moderation import Moderation
from nest_core.records.state import pack, unpack
from nest_core.records.status import Status
from nest_core.records.tuning import Tuning

_TUNING_UNITS = 10_000
_MEANS = 40
_MEANS_FOR_KNOWN_VARIANCE = 150
_VARIANCES = 30
_WIDEST_GAP = 0.5
_VARIANCE_TAIL = 0.01
_SMALLEST_LOG_LIKELIHOOD = -200.0
_FARTHEST_MOVE = 6.0

Solver = Callable[[Floats], tuple[Floats, float]]
"""From (units, means, variances) likelihoods to the (means, variances) weights and their gap."""


@dataclass(frozen=True)
class Grid:
    """Grid of the prior: μ ~ N(mean, width²) and 1/τ = variance."""

    mean: Floats
    width: Floats
    variance: Floats

    @classmethod
    def spanning(cls, summary: Summary, moderation: Moderation) -> Self:
        """Return a (means, variances) grid over the range of the data."""
        centre = np.median(summary.mean)
        error = np.sqrt(np.median(moderation.apply(summary) / summary.weight))
        scale = 2 * max(robust_spread(summary.mean), error)
        size = _MEANS_FOR_KNOWN_VARIANCE if is_known(summary) else _MEANS
        means = scale * np.sinh(_spread_over(np.arcsinh((summary.mean - centre) / scale), size))
        widths = np.gradient(means) / 2 if len(means) > 1 else np.zeros(1)
        log_variance = np.log(_plausible_variances(summary, moderation) / moderation.variance)
        variances = moderation.variance * np.exp(_spread_over(log_variance, _VARIANCES))
        return cls(*np.broadcast_arrays(centre + means[:, None], widths[:, None], variances))

    def take(self, keep: np.ndarray) -> Self:
        """Return some of the cells, as a flat list."""
        return type(self)(self.mean[keep], self.width[keep], self.variance[keep])

    def log_likelihood(self, summary: Summary) -> Floats:
        """Return the (units, cells) log density of (y, s²), less a constant for each unit."""
        variance = self.variance.ravel()
        total = variance / summary.weight[:, None] + self.width.ravel() ** 2
        deviance = np.log(total) + (summary.mean[:, None] - self.mean.ravel()) ** 2 / total
        if not is_known(summary):
            own = summary.has_variance
            ratio = summary.variance[own, None] / variance
            deviance[own] += (summary.count[own, None] - 1) * (ratio - np.log(ratio))
        return (deviance.min(axis=1, keepdims=True) - deviance) / 2


def _plausible_variances(summary: Summary, moderation: Moderation) -> Floats:
    """Return the sample variances, held within the least range that meets each one's interval.

    With few replicates the smallest s² is mostly chance, and a cell there would let the prior
    vouch for that unit's huge precision.
    """
    if is_known(summary) or not len(own := summary.take(summary.has_variance)):
        return np.array([moderation.variance])
    squares = (own.count - 1) * own.variance
    low = np.min(squares / chdtri(own.count - 1, 1 - _VARIANCE_TAIL))
    high = np.max(squares / chdtri(own.count - 1, _VARIANCE_TAIL))
    middle = np.median(own.variance)
    return np.clip(own.variance, min(low, middle), max(high, middle))


def _spread_over(values: Floats, size: int) -> Floats:
    """Return evenly spaced points over the range of `values`, skipping its empty stretches."""
    values = np.sort(values)
    distance = np.append(0, np.cumsum(np.minimum(np.diff(values), _WIDEST_GAP)))
    if distance[-1] < 1e-8:
        return values[:1]
    return np.interp(np.linspace(0, distance[-1], size), distance, values)


@dataclass(frozen=True)
class GridPrior:
    """The cells that have mass, and the solver's optimality gap."""

    cells: Grid
    mass: Floats
    gap: float

    def expectations(self, summary: Summary) -> Floats:
        """Return rows of E[τμ]/E[τ], E[τ], E[μ] and E[μ√τ]."""
        cells, table = self.cells, np.empty((4, len(summary)))
        for block in blocks(len(summary)):
            units = summary.take(block)
            chance = softmax(cells.log_likelihood(units) + np.log(self.mass), axis=1)
            noise, mean = cells.variance / units.weight[:, None], units.mean[:, None]
            moment = chance * (mean + (cells.mean - mean) * noise / (noise + cells.width**2))
            precision = chance @ (1 / cells.variance)
            table[:, block] = (
                moment @ (1 / cells.variance) / precision,
                precision,
                moment.sum(axis=1),
                moment @ cells.variance**-0.5,
            )
        return table


def tune_with(solver: Solver, sample: Sample, settings: Settings) -> Tuning:
    """Fit the prior, on a subsample of a large cohort."""
    summary = sample.statistics.subsample(_TUNING_UNITS, settings.seed)
    grid = Grid.spanning(summary, Moderation.fit(sample.statistics))
    likelihood = np.empty((len(summary), grid.mean.size))
    for block in blocks(len(summary), 256):
        logs = grid.log_likelihood(summary.take(block))
        # Subnormal numbers would slow every product after this.
        likelihood[block] = np.exp(np.maximum(logs, _SMALLEST_LOG_LIKELIHOOD))
    mass, gap = solver(likelihood.reshape(-1, *grid.mean.shape))
    notes = (
        f"The NPMLE's solver stopped with an optimality gap of {gap:.1e}, above {TOLERANCE:.0e}, "
        "so its estimates are approximate.",
    )
    prior = GridPrior(grid.take(mass > 0), mass[mass > 0], gap)
    return Tuning(notes=notes if gap > TOLERANCE else (), state=pack(prior))


def train(sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return the Bayes rule for the weighted loss, or for a Sharpe ratio its posterior mean."""
    moderation, prior = Moderation.fit(sample.statistics), unpack(GridPrior, tuning.state)

    def rule(new: Sample) -> Estimates:
        units = new.statistics
        table = prior.expectations(units)
        # A unit beyond the prior's support would be dragged to its edge, however far that is.
        variance = np.maximum(moderation.apply(units), plug_in_variance(units, moderation))
        is_beyond = np.abs(table[0] - units.mean) > _FARTHEST_MOVE * np.sqrt(
            variance / units.weight
        )
        own = (units.mean, 1 / variance, units.mean, units.mean / np.sqrt(variance))
        weighted_mean, precision, mean, ratio = np.where(is_beyond, own, table)

        estimates = as_estimates(units, weighted_mean, 1 / precision)
        extras = {"posterior_mean": units.family.to_user(mean), "posterior_sharpe": ratio}
        return replace(
            estimates,
            target=units.family.pick(estimates.target, ratio),
            flags={
                Status.NOT_CONVERGED: np.full(len(units), prior.gap > TOLERANCE),
                Status.OUTLIER: is_beyond,
            },
            extras={} if is_known(units) else extras,
        )

    return rule
