"""Crossed random effects in linear time: the effects and their variances, each given the other."""

from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.effects.crossing import inverse
from nest_core.effects.equations import Equations, MixedData, MixedSolution
from nest_core.priors.random_intercept import RandomIntercept

_MOST_ROUNDS = 40
_TOLERANCE = 0.01
"""The change in a typical level's or unit's variance, noise included, at which the search ends."""
_MOST_LEVELS, _MOST_COMPARED = 20_000, 1_000_000
"""A variance is fitted to so many levels at most, and a quantile to so many values."""
_WILD = 20.0
"""How many times farther out than 99% of the values one must be for its unit to be left out."""
_RANGE = 1e7
"""A prior's variance stays within this factor of the noise in a typical mean."""


class FactorFit(NamedTuple):
    """One factor's effects. Variances are over the noise's.

    Attributes:
        variance: of the levels' prior; zero where they differ no more than luck would make them.
        doubt: each level's posterior variance.
        error, lost: as in `Crossing`.
    """

    effect: Floats
    variance: float
    doubt: Floats
    error: Floats
    lost: Floats


class MixedFit(NamedTuple):
    """The fitted model. Variances are over `noise`, that of a replicate of weight one.

    Attributes:
        covariance: of the slopes.
        residual: each unit's mean, less all effects but its own.
        trust: one over the variance of that, were those effects known; zero for fixed units.
        slope_share: the share of the degrees of freedom within units that the slopes take.
        shortfall: how far the factors' `error` understates that of a typical unit's mean.
    """

    slopes: Floats
    covariance: Floats
    factors: list[FactorFit]
    noise: float
    unit_variance: float
    residual: Floats
    trust: Floats
    slope_share: float
    shortfall: float
    has_converged: bool


def fit_mixed_model(
    data: MixedData,
    degrees: float,
    squares: float = 0.0,
    least_noise: float = 0.0,
    are_units_fixed: bool = False,
    probes: int = 0,
) -> MixedFit:
    """Fit the effects, with variances close to those of restricted maximum likelihood.

    Args:
        degrees: the number of replicates less that of the units.
        squares: those of the replicates that the rows stand for, about the rows.
        least_noise: a floor for the noise's variance, which stands where `degrees` is zero.
        are_units_fixed: gives the units no prior, so that only differences within them count.
        probes: how many further solves to spend on `shortfall`.
    """
    equations = Equations(data)
    crossings, weight = equations.crossings, equations.unit_weight
    total = equations.squares + squares + float(weight @ equations.mean**2)
    least_noise = least_noise or max(1e-14 * total / len(data.unit), 1e-290)
    noise = max((equations.squares + squares) / max(degrees, 1), least_noise)
    typical = np.array([_typical(c.level_weight) for c in crossings] + [_typical(weight)])
    variances = np.clip(1 / np.mean(data.weight), 1 / (_RANGE * typical), _RANGE / typical)
    solution: MixedSolution | None = None
    for _ in range(_MOST_ROUNDS):
        *ridges, unit_ridge = 1 / variances
        unit_ridge *= not are_units_fixed
        for crossing, ridge in zip(crossings, ridges, strict=True):
            taken = sum(other.lost.sum() for other in crossings if other is not crossing)
            crossing.propagate(ridge, unit_ridge, max(1 - taken / max(degrees, 1), 0.1))
        equations.set_priors(ridges, unit_ridge)
        is_first = solution is None
        solution = equations.solve(
            None if solution is None else solution.levels, 1e-3 if is_first else 1e-6
        )
        left = degrees - equations.n_slopes - sum(crossing.lost.sum() for crossing in crossings)
        if left >= 1:
            noise = max((solution.squares + squares) / left, least_noise)
        used = variances
        variances = _variances(equations, solution, ridges, noise)
        variances = np.clip(variances, 1 / (_RANGE * typical), _RANGE / typical)
        if are_units_fixed:
            variances[-1] = used[-1]
        has_settled = np.all(np.abs(variances - used) < _TOLERANCE * (used + 1 / typical))
        if not crossings or (has_settled and not is_first):
            break

    assert solution is not None
    factors = []
    for index, (crossing, part) in enumerate(zip(crossings, equations.parts, strict=True)):
        is_real = used[index] * typical[index] * _RANGE > 2
        doubt = 1 / (crossing.precision + ridges[index])
        columns = (solution.levels[part], used[index], doubt, crossing.error, crossing.lost)
        factors.append(FactorFit(*(is_real * column for column in columns)))
    return MixedFit(
        solution.slopes,
        equations.slope_covariance(),
        factors,
        noise,
        float(used[-1]),
        solution.residual,
        equations.trust,
        equations.n_slopes / max(degrees, 1),
        _shortfall(equations, unit_ridge, probes),
        solution.has_converged,
    )


def is_far_out(value: Floats, weight: Floats) -> Mask:
    """Return the values so wild that least squares would follow them, and nothing else."""
    some = slice(None, None, len(value) // _MOST_COMPARED + 1)
    distance = np.abs(value - np.median(value[some]))
    distance *= np.sqrt(np.minimum(weight / weight.mean(), 1))
    if len(others := distance[some][distance[some] > 0]) < 10:
        return np.zeros(len(value), dtype=bool)
    place = min(int(0.99 * len(others)), len(others) - 3)
    return distance > _WILD * np.partition(others, place)[place]


def _variances(
    equations: Equations, solution: MixedSolution, ridges: list[float], noise: float
) -> Floats:
    """Fit each factor's prior, then the units', to what the data alone say of their effects."""
    error = sum(crossing.error for crossing in equations.crossings)
    evidence = [
        (solution.levels[part] * (1 + ridge * inverse(crossing.precision)), crossing.precision)
        for crossing, part, ridge in zip(equations.crossings, equations.parts, ridges, strict=True)
    ]
    weight = equations.unit_weight
    evidence.append(
        (solution.residual * (1 + equations.trust * error), weight / (1 + weight * error))
    )
    return np.array([_between(mean / np.sqrt(noise), precision) for mean, precision in evidence])


def _shortfall(equations: Equations, unit_ridge: float, probes: int) -> float:
    """Measure what the messages miss where units share their levels, as in a district.

    The exact variances' total is a trace, which random signs estimate (Hutchinson 1989).
    """
    weight = equations.unit_weight
    if not (probes and unit_ridge and equations.crossings):
        return 0.0
    gain, rng = weight / (weight + unit_ridge), np.random.default_rng(0)
    error = sum(crossing.error for crossing in equations.crossings)
    told = 1 / (weight / (1 + weight * error) + unit_ridge) - 1 / (weight + unit_ridge)
    exact, signs, order = 0.0, np.empty(len(weight)), np.argsort(equations.mean)
    for _ in range(probes):
        signs[order] = rng.choice([-1.0, 1.0], len(weight))
        exact += equations.level_variance(gain * (signs - np.average(signs, weights=gain)))
    return max(float((exact / probes - told.sum()) / (gain @ gain)), 0.0)


def _between(mean: Floats, precision: Floats) -> float:
    seen = np.flatnonzero(precision > 1e-12 * precision.max(initial=0))
    seen = seen[:: len(seen) // _MOST_LEVELS + 1]
    return RandomIntercept.fit(mean[seen], 1 / precision[seen]).variance if len(seen) > 1 else 0.0


def _typical(weight: Floats) -> float:
    return float(weight.sum() / max(np.count_nonzero(weight), 1)) or 1.0
