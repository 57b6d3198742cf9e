"""The best estimate that is linear in a unit's averages of a few functions of its replicates.

This is De Vylder's semilinear credibility. A value is cut at the cohort's quantiles into
*segments* that add up to it. Combinations of them are found that are uncorrelated both within
and between units, and each is shrunk by its own random intercept. A long tail that doesn't
repeat within units is then shrunk hard, and the rest isn't. With one segment it is the plain
random intercept. It assumes nothing of the noise's shape.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh

from nest_core.arrays import Floats, Mask
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.kernels.fit import Standardiser

_QUANTILES = (0.05, 0.3)
_FEWEST_A_SEGMENT = 30
_SIZE_DOUBT = 2.0
"""A slope on the unit's size has to beat this many squared standard errors, a covariate's one."""


class Shrunk(NamedTuple):
    """Estimates and their mean squared errors, of which `doubt` comes from fitting the prior."""

    estimate: Floats
    variance: Floats
    doubt: Floats


@dataclass(frozen=True)
class Credibility:
    """A fitted rule, with an entry or column for each of J combinations.

    Attributes:
        knots: the J + 1 ends of the segments; empty for the plain rule.
        origin, scale: the values' own, taken out first.
        combinations: (J, J), from segments to combinations whose noise has variance 1.
        loadings: from those back to the value.
        between: each one's variance between units, with its standard error `between_error`.
        spread: the same, averaged over its uncertainty, for the errors of the estimates.
        slopes: (1 + sides, J), each one's prior mean; `centre_error` is the intercepts' error.
    """

    knots: Floats
    origin: float
    scale: float
    sides: Standardiser
    combinations: Floats
    loadings: Floats
    between: Floats
    between_error: Floats
    spread: Floats
    slopes: Floats
    centre_error: Floats

    @classmethod
    def fit(cls, summary: Summary, rows: Rows | None, pooled: float) -> Self:
        """Fit the plain rule, or given the rows the segmented one. `pooled` is the noise's 1/τ."""
        origin, scale = float(np.median(summary.mean)), float(np.sqrt(pooled))
        sides = Standardiser.fit(_side_table(summary))
        design = np.column_stack([np.ones(len(summary)), sides(_side_table(summary))])
        weight, degrees = summary.weight, summary.count - 1
        knots = np.empty(0) if rows is None else _knots(rows)
        combinations: Floats
        loadings: Floats
        if rows is None or not len(knots):
            combinations, loadings = np.ones((1, 1)), np.ones(1)
            means = (summary.mean[:, None] - origin) / scale
            squares = (np.nan_to_num(summary.variance) * degrees / pooled)[:, None]
        else:
            segments = np.array([part / scale for part in _segments(rows.value, knots, origin)])
            means = np.array([rows.total(rows.weight * part) for part in segments]) / weight
            residuals = (segments - means[:, rows.unit]) * np.sqrt(rows.weight)
            combinations = _combinations(means.T, residuals, rows, design)
            loadings = np.linalg.solve(combinations, np.ones(len(combinations)))
            means = means.T @ combinations
            squares = np.column_stack([rows.total(r * r) for r in combinations.T @ residuals])
        between, error, spread = _between(means, squares, weight, degrees, design)
        n_sizes = sum(column < 2 for column in sides.columns)
        fits = [
            _prior_mean(column, design, 1 / (variance + 1 / weight), n_sizes)
            for column, variance in zip(means.T, between, strict=True)
        ]
        slopes, centre_error = (np.array(part).T for part in zip(*fits, strict=True))
        fitted = (combinations, loadings, between, error, spread, slopes, centre_error)
        return cls(knots, origin, scale, sides, *fitted)

    def predict(self, summary: Summary, rows: Rows | None, whole: Summary | None = None) -> Shrunk:
        """Estimate any units. A segmented rule needs their rows.

        Where some rows are held out, `whole` has the units' true sizes, which tell of their priors.
        """
        weight, means = summary.weight, summary.mean[None] - self.origin
        if len(self.knots):
            assert rows is not None
            parts = _segments(rows.value, self.knots, self.origin)
            totals = np.array([rows.total(rows.weight * part) for part in parts])
            means = totals / np.maximum(rows.total(rows.weight), 1e-300)
        centre = self.slopes[0][:, None]
        if self.slopes[1:].any():
            sides = _side_table(whole or summary)
            # A unit without data has no size to go by.
            sides[weight * self.between.max() < 1e-9, :2] = np.nan
            centre = centre + (self.sides(sides) @ self.slopes[1:]).T
        distance = self.combinations.T @ means / self.scale - centre
        pull = 1 / (1 + self.between[:, None] * weight)
        estimate = self.origin + self.scale * (self.loadings @ (centre + (1 - pull) * distance))
        # The pull's own error, by the delta method, and never more than the pull can change.
        pull_error = np.minimum(self.between_error[:, None] * weight * pull**2, np.sqrt(pull) / 2)
        doubt = (pull * self.centre_error[:, None]) ** 2 + (pull_error * distance) ** 2
        doubt = (self.scale * self.loadings) ** 2 @ doubt
        return Shrunk(estimate, self.variance(weight) + doubt, doubt)

    @property
    def n_parameters(self) -> float:
        """About how many numbers were fitted to the estimates' centre and slope."""
        share = self.loadings**2 / np.sum(self.loadings**2)
        return float(share @ np.count_nonzero(self.slopes, axis=0) + len(share))

    def variance(
        self, weight: Floats, noise: Floats | float = 1, uses_own: Floats | float = 0
    ) -> Floats:
        """Return the mean squared error of units with these weights and multiples of the noise.

        `uses_own` is how far their pull follows their own noise, and not the cohort's.
        """
        pull = 1 / (1 + self.between[:, None] * (weight * np.power(noise, -uses_own)))
        parts = (1 - pull) ** 2 * (noise / weight) + pull**2 * self.spread[:, None]
        return (self.scale * self.loadings) ** 2 @ parts


def _side_table(summary: Summary) -> Floats:
    sizes = np.log(summary.count), np.log(summary.weight / summary.count).round(9)
    return np.column_stack([*sizes, summary.covariates])


def _knots(rows: Rows) -> Floats:
    """Return quantiles of the replicates that have a partner, between the extremes of all."""
    values = rows.value[rows.count[rows.unit] > 1]
    least = _FEWEST_A_SEGMENT / max(len(values), 1)
    if not (tails := [share for share in _QUANTILES if share >= least]):
        return np.empty(0)
    tails += [2 * least] * (4 * least < tails[0])
    inner = np.unique(np.quantile(values, [*tails, *(1 - np.array(tails))], method="lower"))
    low, high = values.min(), values.max()
    inner = inner[(inner > low) & (inner < high)]
    # Values that differ by rounding alone would make a segment of nothing.
    inner = inner[np.diff(inner, prepend=low) > 1e-9 * (high - low)]
    return np.array([rows.value.min(), *inner, rows.value.max()]) if len(inner) else np.empty(0)


def _segments(value: Floats, knots: Floats, origin: float) -> Iterator[Floats]:
    """Yield the parts of value − origin that lie between successive knots."""
    for low, high in pairwise(knots):
        yield np.clip(value, low, high) - np.clip(origin, low, high)


def _residuals(means: Floats, design: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return the residuals of a weighted regression, and each unit's leverage."""
    projector = np.linalg.pinv((design.T * weight) @ design, hermitian=True) @ (design.T * weight)
    return means - design @ (projector @ means), np.einsum("np,pn->n", design, projector)


def _combinations(means: Floats, residuals: Floats, rows: Rows, design: Floats) -> Floats:
    """Solve the eigenproblem of the covariances between and within units."""
    weight, degrees = rows.total(rows.weight), rows.count - 1
    trust = weight / (weight + 3 * np.median(rows.weight))
    distances, _ = _residuals(means, design, trust)
    share = trust**2 * degrees / rows.count
    own_noise = (share / (weight * np.maximum(degrees, 1)))[rows.unit]
    between = (distances.T * share) @ distances - (residuals * own_noise) @ residuals.T
    between, within = between / share.sum(), residuals @ residuals.T / degrees.sum()
    within += 1e-9 * np.diag(np.diag(within) + np.abs(np.diag(between)) * np.median(rows.weight))
    return eigh(between, within)[1]


def _between(
    means: Floats, squares: Floats, weight: Floats, degrees: Floats, design: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each column's variance between units, its standard error, and its likely mean.

    It is a unit's squared distance less its *own* noise, which is a mean of products of different
    replicates: one extreme value can't inflate it. Single replicates have only the cohort's
    noise, and count as far as that is surely known.
    """
    noise, is_single = 1 / weight[:, None], degrees < 1
    df = np.maximum(degrees, 1)[:, None]
    own = np.where(is_single[:, None], 1, squares / df)
    total = max(degrees.sum(), 1)
    noise_error = np.sqrt(np.maximum(((squares - degrees[:, None]) ** 2).sum(0), 2 * total)) / total
    distances, leverage = _residuals(means, design, weight / (weight + 3 * np.median(weight)))
    terms = distances**2 / np.maximum(1 - leverage, 0.1)[:, None] - own * noise

    def average(units: Mask, precision: Floats) -> tuple[Floats, Floats, Floats]:
        share = precision[units] / precision[units].sum(axis=0)
        mean = np.sum(share * terms[units], axis=0)
        seen = np.sum((share * (terms[units] - mean)) ** 2, axis=0)
        return mean, 1 / precision[units].sum(axis=0), seen

    between = np.maximum(np.median(terms, axis=0), 0)
    for _ in range(4):
        precision = 0.5 / ((between + noise) ** 2 + ~is_single[:, None] * noise**2 / df)
        found, expected, seen = average(~is_single if (degrees > 0).any() else is_single, precision)
        if 3 < is_single.sum() < len(degrees):
            more, *errors = average(is_single, precision)
            # A few single replicates may miss the long tail that the others show.
            error = np.maximum(errors[0] * np.maximum(seen / expected, 1), errors[1])
            error += (noise_error * np.median(noise[is_single])) ** 2
            share = np.maximum(expected, seen) / (np.maximum(expected, seen) + error)
            found = found + share * (more - found)
            expected, seen = expected * (1 - share), seen * (1 - share)
        between = np.maximum(found, 0)
    error = np.sqrt(np.maximum(expected, seen))
    spread = (found + np.hypot(found, 2 * error)) / 2 * (1 + 3 / len(means))
    # What rests on a few coincidences is discounted, unless the units are plainly far apart.
    is_faint = 1 / np.maximum(1, between * np.median(weight))
    doubt = is_faint * np.maximum(seen - expected, 0)
    found = np.where(found > 0, found / (1 + doubt / np.maximum(found**2, 1e-300)), found)
    # A variance is above zero, however the estimate fell.
    return (found + np.hypot(found, np.sqrt(expected))) / 2, error, spread


def _prior_mean(
    means: Floats, design: Floats, precision: Floats, n_sizes: int
) -> tuple[Floats, float]:
    """Return slopes, shrunk toward zero as James and Stein's are, and the intercept's error."""
    centre = np.average(design, axis=0, weights=precision)
    rest, slopes = means - np.average(means, weights=precision), np.zeros(len(centre))
    for block, doubt in ((slice(1 + n_sizes, None), 1.0), (slice(1, 1 + n_sizes), _SIZE_DOUBT)):
        columns = (design - centre)[:, block]
        if 0 < (size := columns.shape[1]) < len(means) - 3:
            inverse = np.linalg.pinv((columns.T * precision) @ columns, hermitian=True)
            best = inverse @ (columns.T @ (precision * rest))
            explained = precision @ (columns @ best) ** 2
            scores = columns.T * (precision * (rest - columns @ best))
            by_luck = np.sum(inverse * (scores @ scores.T)) * len(means) / (len(means) - size - 1)
            slopes[block] = best * max(0, 1 - doubt * by_luck / max(explained, 1e-300))
            rest = rest - columns @ slopes[block]
    slopes[0] = np.average(means - design @ slopes, weights=precision)
    return slopes, float(np.sqrt((1 + np.count_nonzero(slopes[1:])) / precision.sum()))
