"""`sure_semiparametric`: monotone shrinkage, chosen by SURE (Xie, Kou and Brown 2012)."""

import numpy as np
from scipy.optimize import isotonic_regression

from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.methods.comparators.plug_in import as_estimates, in_order, plug_in_variance
from nest_core.methods.method import NORMAL_LIKELIHOODS, Method
from nest_core.priors.moderation import Moderation
from nest_core.records.tuning import Tuning

_ROUNDING = 1e-8


def train(sample: Sample, _settings: Settings, _tuning: Tuning) -> Rule:
    """Minimise Σ [b²(y − ȳ)² + (1 − 2(1 − 1/n)b)A] over b in [0, 1] that rises with A = s²/W.

    That is the isotonic regression of (1 − 1/n)A/(y − ȳ)² with weights (y − ȳ)², clipped.
    A new unit takes the b of the nearest A at or under its own.
    """
    summary = in_order(sample)
    moderation = Moderation.fit(summary)
    noise = plug_in_variance(summary, moderation) / summary.weight
    centre = summary.mean.mean()

    # Variances that differ only by rounding are tied, and share one b.
    levels = np.sort(noise)
    steps = levels[np.append(True, np.diff(np.log(levels)) > _ROUNDING)] * (1 - _ROUNDING / 2)
    group = np.searchsorted(steps, noise) - 1
    reward = (1 - 1 / len(summary)) * np.bincount(group, noise)
    squares = np.maximum(np.bincount(group, (summary.mean - centre) ** 2), 1e-12 * reward)
    factors = np.minimum(isotonic_regression(reward / squares, weights=squares).x, 1)

    def rule(new: Sample) -> Estimates:
        units = new.statistics
        variance = plug_in_variance(units, moderation)
        factor = factors[np.searchsorted(steps[1:], variance / units.weight)]
        return as_estimates(units, units.mean - factor * (units.mean - centre), variance)

    return rule


SURE_SEMIPARAMETRIC = Method(
    "sure_semiparametric",
    "Shrinkage toward the grand mean by any factor that rises with the variance, chosen by SURE.",
    train,
    likelihoods=NORMAL_LIKELIHOODS,
)
