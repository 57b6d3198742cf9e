"""`sure_grand_mean`: one prior variance, chosen by SURE (Xie, Kou and Brown 2012)."""

import numpy as np
from scipy.optimize import minimize_scalar

from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.methods.comparators.plug_in import as_estimates, in_order, plug_in_variance
from nest_core.methods.method import NORMAL_LIKELIHOODS, Method
from nest_core.priors.moderation import Moderation
from nest_core.records.tuning import Tuning

_GRID_STEP = 0.5
_MARGIN = 12.0


def tune(sample: Sample, _settings: Settings) -> Tuning:
    """Minimise Σ [b²(y − ȳ)² + (1 − 2(1 − 1/n)b)A] over λ, where b = A/(A + λ) and A = s²/W."""
    summary = in_order(sample)
    noise = plug_in_variance(summary, Moderation.fit(summary)) / summary.weight
    centre, scale = summary.mean.mean(), np.median(noise)
    noise, squares = noise / scale, (summary.mean - centre) ** 2 / scale
    reward = 2 * (1 - 1 / len(summary)) * noise

    def risk(log_spread: float) -> float:
        factor = noise / (noise + np.exp(log_spread))
        return float(factor @ (factor * squares - reward))

    # The criterion can have several minima, so a grid finds the best before it is refined.
    highest = np.log(max(squares.max(), noise.max())) + _GRID_STEP
    grid = np.arange(np.log(noise.min()) - _MARGIN, highest + _MARGIN / 4, _GRID_STEP)
    best = min(grid, key=risk)
    bounds = (best - _GRID_STEP, best + _GRID_STEP)
    found = minimize_scalar(risk, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    return Tuning(state={"centre": float(centre), "spread": float(scale * np.exp(found.x))})


def train(sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return y − b(y − ȳ)."""
    moderation = Moderation.fit(sample.statistics)

    def rule(new: Sample) -> Estimates:
        units = new.statistics
        variance = plug_in_variance(units, moderation)
        factor = variance / (variance + units.weight * tuning.state["spread"])
        mean = units.mean - factor * (units.mean - tuning.state["centre"])
        return as_estimates(units, mean, variance)

    return rule


SURE_GRAND_MEAN = Method(
    "sure_grand_mean",
    "Linear shrinkage toward the grand mean, with the prior variance that minimises SURE.",
    train,
    tune,
    NORMAL_LIKELIHOODS,
)
