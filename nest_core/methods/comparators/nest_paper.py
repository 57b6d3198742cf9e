"""`nest_paper`: the paper's Definition 2, as a reference for `nest`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Mask, robust_spread
from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods.comparators.paper_program import Kernel, Solution, solve
from nest_core.methods.comparators.paper_rule import (
    GRID,
    coordinates,
    cross_validate,
    estimates_from,
    precision_floor,
    upper_bound,
)
from nest_core.methods.comparators.plug_in import NormalMarginal, as_estimates, in_order, is_known
from nest_core.methods.method import NORMAL_LIKELIHOODS, Method
from nest_core.priors.moderation import Moderation
from nest_core.records.state import pack, unpack
from nest_core.records.status import Status
from nest_core.records.tuning import Candidate, Tuning

MAX_UNITS = 5000
_TUNING_UNITS = 1500
FEWEST_UNITS = 20
_FENCE = 12.0

_TOO_FEW = (
    f"The paper's program needs {FEWEST_UNITS} units or more that it can use, so all were shrunk "
    "under a normal prior."
)
_NOT_CONVERGED = (
    "The solver of the paper's program stopped early, so its estimates are approximate."
)


@dataclass(frozen=True)
class Scope:
    """Which units the program takes. One outlier would swamp its covariance matrix."""

    centre: float
    reach: float
    largest_variance: float

    @classmethod
    def fit(cls, summary: Summary) -> Self:
        """Set fences far outside the bulk of the means and of the variances."""
        variance = Moderation.fit(summary).apply(summary)
        spread = max(robust_spread(summary.mean), np.sqrt(np.median(variance / summary.weight)))
        largest = _FENCE**2 * float(np.quantile(variance, 0.75))
        return cls(float(np.median(summary.mean)), _FENCE * spread, largest)

    def is_outlier(self, summary: Summary) -> Mask:
        """Which units lie outside the fences."""
        is_far = np.abs(summary.mean - self.centre) > self.reach
        return is_far if is_known(summary) else is_far | (summary.variance > self.largest_variance)

    def covers(self, summary: Summary) -> Mask:
        """Which units lie inside the fences and, unless it is known, have a variance and m > 3."""
        is_defined = is_known(summary) | (summary.has_variance & (summary.count > 3))
        return is_defined & ~self.is_outlier(summary)


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Choose the bandwidth and ridge by modified cross-validation, and solve the program."""
    units = program_units(sample)
    if len(units) < FEWEST_UNITS:
        return Tuning(notes=(_TOO_FEW,))
    subsample = units.subsample(_TUNING_UNITS, settings.seed)
    return tune_by(sample, cross_validate(subsample, settings.alpha, settings.seed))


def tune_by(sample: Sample, criteria: Floats) -> Tuning:
    """Solve the program at the point of `GRID` that has the lowest of `criteria`."""
    units, best = program_units(sample), int(np.argmin(criteria))
    bandwidth, ridge = GRID[best]
    moderation = Moderation.fit(sample.statistics)
    bound = upper_bound(units, moderation, precision_floor(units, moderation))
    solution = solve(Kernel.on(coordinates(units), bandwidth), ridge, bound)
    candidates = tuple(
        Candidate("both", *point, float(criteria[index]), float(index == best), index == best)
        for index, point in enumerate(GRID)
    )
    notes = () if solution.is_converged else (_NOT_CONVERGED,)
    return Tuning(candidates, notes=notes, state=pack(solution))


def train(sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return NEST for the units that the program covers, and linear shrinkage for the rest."""
    training = in_order(sample)
    scope, moderation = Scope.fit(training), Moderation.fit(training)
    marginal = NormalMarginal.fit(training.mean, moderation.apply(training) / training.weight)
    solution = unpack(Solution, tuning.state) if tuning.state else None
    if solution is not None:
        fitted = program_units(sample)
        kernel = Kernel.on(coordinates(fitted), solution.bandwidth)
        floor = precision_floor(fitted, moderation)

    def rule(new: Sample) -> Estimates:
        units = new.statistics
        variance = moderation.apply(units)
        noise = variance / units.weight
        mean = units.mean + noise * marginal.score(units.mean, noise)
        if solution is None:
            return as_estimates(units, mean, variance)

        is_covered = scope.covers(units)
        covered = units.take(is_covered)
        bound = upper_bound(covered, moderation, floor)
        scores = solution.extend(kernel, coordinates(covered), bound)
        mean[is_covered], precision = estimates_from(covered, scores)
        variance[is_covered] = 1 / precision
        note = (
            f"{np.sum(~is_covered):,} units are outliers, or lack the four replicates and the "
            "variance that the paper's formula needs, and were shrunk under a normal prior."
        )
        return replace(
            as_estimates(units, mean, variance),
            flags={
                Status.NOT_CONVERGED: is_covered & (not solution.is_converged),
                Status.OUTLIER: scope.is_outlier(units),
            },
            notes=() if is_covered.all() else (note,),
        )

    return rule


def program_units(sample: Sample) -> Summary:
    """Return the units that the program is solved on, in a canonical order."""
    summary = in_order(sample)
    return summary.take(Scope.fit(summary).covers(summary))


NEST_PAPER = Method(
    "nest_paper",
    "NEST as the paper defines it: a dense convex program, tuned by modified cross-validation.",
    train,
    tune,
    NORMAL_LIKELIHOODS,
    max_units=MAX_UNITS,
)
