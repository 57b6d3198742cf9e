"""From the scores to the paper's estimates, and the choice of a bandwidth and a ridge."""

from collections.abc import Callable
from itertools import product

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.summary import Summary
from nest_core.methods.comparators.paper_program import Kernel, approximate_path
from nest_core.methods.comparators.plug_in import is_known
from nest_core.priors.moderation import Moderation, moderated_variance

BANDWIDTHS = (0.5, 1.0, 2.0, 4.0)
RIDGES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0, 100_000.0)
GRID = tuple(product(BANDWIDTHS, RIDGES))

_PRECISION_FLOOR = 0.75
_FEASIBILITY_MARGIN = 0.9
_DRAWS = 8

Loss = Callable[[Floats, Floats], float]
"""What estimates of the means and of the precisions cost."""


def coordinates(summary: Summary) -> Floats:
    """Return rows of z: (y, s², m, W/m), or (y, log W) where variances are known."""
    if is_known(summary):
        return np.column_stack([summary.mean, np.log(summary.weight)])
    per_replicate = summary.weight / summary.count
    return np.column_stack([summary.mean, summary.variance, summary.count, per_replicate])


def precision_floor(summary: Summary, moderation: Moderation) -> float:
    """Return the least τ̂, as a share of the moderated precision, that leaves Σw₂ = 0 feasible."""
    if is_known(summary):
        return 0.0
    room = np.sum((summary.count - 3) / summary.variance)
    wanted = np.sum((summary.count - 1) / moderation.apply(summary))
    return min(_PRECISION_FLOOR, _FEASIBILITY_MARGIN * float(room / wanted))


def upper_bound(summary: Summary, moderation: Moderation, floor: float) -> Floats:
    """Return b = (m − 3)/2s² − κ, with the κ that keeps τ̂ above its floor."""
    if is_known(summary):
        return np.full(len(summary), np.inf)
    margin = floor * (summary.count - 1) / moderation.apply(summary)
    return ((summary.count - 3) / summary.variance - margin) / 2


def estimates_from(summary: Summary, scores: Floats) -> tuple[Floats, Floats]:
    """Return δ = y + w₁/(Wτ̂) and τ̂ = (m − 3)/((m − 1)s²) − 2w₂/(m − 1)."""
    precision = np.ones(len(summary))
    if not is_known(summary):
        precision = ((summary.count - 3) / summary.variance - 2 * scores[:, 1]) / (
            summary.count - 1
        )
    return summary.mean + scores[:, 0] / (summary.weight * precision), precision


def grid_losses(summary: Summary, loss: Loss) -> Floats:
    """Return the loss at each bandwidth and ridge of `GRID`."""
    moderation = Moderation.fit(summary)
    bound = upper_bound(summary, moderation, precision_floor(summary, moderation))
    return np.array(
        [
            loss(*estimates_from(summary, scores))
            for bandwidth in BANDWIDTHS
            for scores in approximate_path(
                Kernel.on(coordinates(summary), bandwidth), RIDGES, bound
            )
        ]
    )


def noisy_copies(
    summary: Summary, alpha: float, rng: np.random.Generator
) -> tuple[Summary, Summary]:
    """Return the statistics of Y + αε and of Y − ε/α, for ε of each unit's own variance.

    With g ~ N(0, 1), r ~ χ²(m − 2) and c = α or −1/α, a copy's variance is
    s²[(√(m − 1) + cg)² + c²r] / (m − 1).
    """
    shift = rng.normal(size=len(summary)) / np.sqrt(summary.weight)
    if is_known(summary):
        fitted, held_out = (
            summary.replace(mean=summary.mean + c * shift, weight=summary.weight / (1 + c * c))
            for c in (alpha, -1 / alpha)
        )
        return fitted, held_out
    degrees = summary.count - 1
    along, across = rng.normal(size=len(summary)), rng.chisquare(degrees - 1)
    fitted, held_out = (
        summary.replace(
            mean=summary.mean + c * np.sqrt(summary.variance) * shift,
            variance=summary.variance
            * ((degrees**0.5 + c * along) ** 2 + c * c * across)
            / degrees,
        )
        for c in (alpha, -1 / alpha)
    )
    return fitted, held_out


def cross_validate(summary: Summary, alpha: float, seed: int) -> Floats:
    """Return the modified cross-validation criterion over `GRID`, averaged over a few draws.

    It fits to Y + αε, and takes the mean of (ȳ − δ)²/s² with the statistics of Y − ε/α.
    That s² is moderated: with few replicates, the smallest ones would decide the choice.
    """
    rng = np.random.default_rng(seed)

    def one_draw() -> Floats:
        fitted, held_out = noisy_copies(summary, alpha, rng)
        weight = held_out.weight if is_known(summary) else 1 / moderated_variance(held_out)
        weight = weight / len(weight)
        return grid_losses(fitted, lambda mean, _: float(weight @ (held_out.mean - mean) ** 2))

    return np.mean([one_draw() for _ in range(_DRAWS)], axis=0)
