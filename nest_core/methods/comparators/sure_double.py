"""`sure_double`: linear shrinkage of both means and variances, by SURE (Jing et al. 2016)."""

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.families import Likelihood
from nest_core.methods.comparators.plug_in import as_estimates, in_order, plug_in_variance
from nest_core.methods.method import Method
from nest_core.priors.moderation import Moderation
from nest_core.records.tuning import Tuning


def train(sample: Sample, _settings: Settings, _tuning: Tuning) -> Rule:
    """Return y − b₁(y − c₁) and s² − b₂(s² − c₂), each with one (b, c) for all units.

    Unbiased estimates of the noise are s²/W for y, and 2s⁴/(m + 1) for s².
    """
    summary = in_order(sample)
    moderation = Moderation.fit(summary)
    noise = plug_in_variance(summary, moderation) / summary.weight
    mean_factor, mean_centre = _minimise_sure(summary.mean, noise)
    variance_factor, variance_centre = 1.0, moderation.variance
    if len(own := summary.take(summary.has_variance)):
        noise = 2 * own.variance**2 / (own.count + 1)
        variance_factor, variance_centre = _minimise_sure(own.variance, noise)

    def rule(new: Sample) -> Estimates:
        units = new.statistics
        variance = np.where(units.has_variance, units.variance, variance_centre)
        return as_estimates(
            units,
            units.mean - mean_factor * (units.mean - mean_centre),
            (1 - variance_factor) * variance + variance_factor * variance_centre,
        )

    return rule


def _minimise_sure(values: Floats, noise: Floats) -> tuple[float, float]:
    """Return the b in [0, 1] and the c that minimise Σ [b²(value − c)² + (1 − 2b)·noise]."""
    return noise.mean() / max(values.var(), noise.mean()), values.mean()


SURE_DOUBLE = Method(
    "sure_double",
    "One linear shrinkage of the means and one of the variances, each chosen by SURE.",
    train,
    likelihoods=frozenset({Likelihood.UNKNOWN_VARIANCE}),
)
