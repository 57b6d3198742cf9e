"""`group_linear`: James–Stein within groups of like variance (Weinstein et al. 2018)."""

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.methods.comparators.plug_in import as_estimates, in_order, plug_in_variance
from nest_core.methods.method import NORMAL_LIKELIHOODS, Method
from nest_core.priors.moderation import Moderation
from nest_core.records.tuning import Tuning

_ROUNDING = 1e-8


def train(sample: Sample, _settings: Settings, _tuning: Tuning) -> Rule:
    """Cut log A, where A = s²/W, into ⌊n^⅓⌋ bins of one width, and shrink within each.

    A bin of n′ units moves toward its mean by min(1, c·mean(A)/var(y)), where
    c = max(0, 1 − 2·max(A) / (mean(A)(n′ − 1))).
    """
    summary = in_order(sample)
    moderation = Moderation.fit(summary)
    noise = plug_in_variance(summary, moderation) / summary.weight
    n_bins = int(np.cbrt(len(summary)) + _ROUNDING)
    # Lowering the edges keeps variances that differ only by rounding in one bin.
    edges = np.linspace(np.log(noise.min()), np.log(noise.max()), n_bins + 1)[1:-1] - _ROUNDING

    def bin_of(noise: Floats) -> Integers:
        return np.searchsorted(edges, np.log(noise))

    centres, factors = np.zeros((2, n_bins))
    bins = bin_of(noise)
    for index in np.unique(bins):
        members = bins == index
        centres[index], factors[index] = _shrinkage(summary.mean[members], noise[members])

    def rule(new: Sample) -> Estimates:
        units = new.statistics
        variance = plug_in_variance(units, moderation)
        bins = bin_of(variance / units.weight)
        mean = units.mean - factors[bins] * (units.mean - centres[bins])
        return as_estimates(units, mean, variance)

    return rule


def _shrinkage(mean: Floats, noise: Floats) -> tuple[float, float]:
    allowance = noise.mean() - 2 * noise.max() / max(len(mean) - 1, 1)
    if allowance <= 0:
        return 0.0, 0.0
    return mean.mean(), allowance / max(mean.var(ddof=1), allowance)


GROUP_LINEAR = Method(
    "group_linear",
    "James–Stein shrinkage within groups of units of like variance.",
    train,
    likelihoods=NORMAL_LIKELIHOODS,
)
