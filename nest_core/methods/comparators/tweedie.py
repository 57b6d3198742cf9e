"""`tweedie`: y + A·w₁, Tweedie's formula with the sample variance in A = s²/W.

The score w₁ = ∂ log f(y, s²)/∂y is a normal marginal's, w₀, plus a kernel correction f/√V, where V
is the moderated variance of y. Score matching fits it: minimise Σ V·[w₁² + 2 ∂w₁/∂y].
"""

from dataclasses import dataclass

import numpy as np

from nest_core.arrays import Floats, robust_spread
from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.kernels.fit import KernelFit, SteinTerms
from nest_core.methods.comparators.plug_in import NormalMarginal, as_estimates, plug_in_variance
from nest_core.methods.method import NORMAL_LIKELIHOODS, Method
from nest_core.priors.moderation import Moderation
from nest_core.priors.terms import Standardiser
from nest_core.records.state import pack, unpack
from nest_core.records.tuning import Tuning

_TUNING_UNITS = 20_000
_COUNT_WEIGHT = 0.5
_CAUTION = 0.5


@dataclass(frozen=True)
class _Coordinates:
    """asinh((y − centre) / 2·scale), then log A and log m standardised."""

    centre: float
    scale: float
    sides: Standardiser

    def points(self, summary: Summary, moderation: Moderation) -> Floats:
        first = 2 * np.arcsinh((summary.mean - self.centre) / (2 * self.scale))
        weights = np.array([1, _COUNT_WEIGHT])[self.sides.columns]
        return np.column_stack([first, weights * self.sides(_sides(summary, moderation))])

    def slope(self, summary: Summary) -> Floats:
        """Return the first coordinate's derivative in y."""
        return 1 / np.hypot(self.scale, (summary.mean - self.centre) / 2)


def _sides(summary: Summary, moderation: Moderation) -> Floats:
    noise = plug_in_variance(summary, moderation) / summary.weight
    return np.log(np.column_stack([noise, summary.count]))


@dataclass(frozen=True)
class _Score:
    marginal: NormalMarginal
    coordinates: _Coordinates
    correction: KernelFit


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the score, on a subsample of a large cohort."""
    moderation = Moderation.fit(sample.statistics)
    summary = sample.statistics.subsample(_TUNING_UNITS, settings.seed)
    noise = moderation.apply(summary) / summary.weight
    marginal = NormalMarginal.fit(summary.mean, noise)
    coordinates = _Coordinates(
        float(np.median(summary.mean)),
        max(robust_spread(summary.mean), float(np.sqrt(np.median(noise))) / 2),
        Standardiser.fit(_sides(summary, moderation)),
    )
    terms = SteinTerms(
        np.ones(len(summary)),
        np.sqrt(noise) * marginal.score(summary.mean, noise),
        np.sqrt(noise) * coordinates.slope(summary),
    )
    points = coordinates.points(summary, moderation)
    correction, candidates = KernelFit.fit(points, terms, _CAUTION)
    return Tuning(candidates, state=pack(_Score(marginal, coordinates, correction)))


def train(sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return y + A·w₁."""
    moderation, fitted = Moderation.fit(sample.statistics), unpack(_Score, tuning.state)

    def rule(new: Sample) -> Estimates:
        units = new.statistics
        noise = moderation.apply(units) / units.weight
        score = fitted.correction(fitted.coordinates.points(units, moderation)) / np.sqrt(noise)
        score += fitted.marginal.score(units.mean, noise)
        variance = plug_in_variance(units, moderation)
        return as_estimates(units, units.mean + variance / units.weight * score, variance)

    return rule


TWEEDIE = Method(
    "tweedie",
    "Tweedie's formula with a kernel estimate of the score, taking sample variances as exact.",
    train,
    tune,
    NORMAL_LIKELIHOODS,
    state_format=2,
)
