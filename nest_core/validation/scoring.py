"""Errors on held-out replicates, with standard errors that allow for shared luck."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask, join, quantiles
from nest_core.data.estimates import MIN_UNITS
from nest_core.families.family import Scored
from nest_core.records.tuning import Validation

_WINSORISED_SHARE = 0.001
_LEEWAY = 2.0
_END_SHARE = 0.1
_VAGUEST_GAP = 0.3


class Fold(NamedTuple):
    """The units of one split that can be scored.

    Attributes:
        raw_share: the part of (held_out − raw)² that is the raw estimate's error and not the
            held-out value's, where replicates are exchangeable.
    """

    units: Integers
    scored: Scored
    raw_share: Floats

    @classmethod
    def of(cls, units: Integers, scored: Scored, kept: Floats, held: Floats) -> "Fold | None":
        """Take the units' weights in the two parts. Return None for too few to score."""
        keep = np.isfinite(scored).all(axis=0) & (scored.weight > 0) & (held > 0)
        if keep.sum() < MIN_UNITS:
            return None
        return cls(
            units[keep], Scored._make(x[keep] for x in scored), held[keep] / (kept + held)[keep]
        )


@dataclass(frozen=True)
class Scorecard:
    """The scored units of several folds, end to end.

    Attributes:
        raw: the raw estimate from the kept replicates.
        shock: which entries share a period's luck. Random folds share none, and have -1.
    """

    unit: Integers
    shock: Integers
    estimate: Floats
    raw: Floats
    held_out: Floats
    weight: Floats
    raw_share: Floats

    @classmethod
    def of(cls, folds: Sequence[Fold], is_backtest: bool) -> Self:
        """Put the folds end to end.

        Every fold counts in proportion to its units, however turbulent its period was, and the
        held-out values are winsorised, so that no one value decides the outcome.
        """
        parts = []
        for index, (units, (estimate, raw, held_out, weight), raw_share) in enumerate(folds):
            miss = winsorise((held_out - raw) * np.sqrt(weight))
            # Drawn in toward the estimate too, or a wild raw value would make its own target.
            held_out = estimate + winsorise((held_out - estimate) * np.sqrt(weight)) / np.sqrt(
                weight
            )
            raw = held_out - miss / np.sqrt(weight)
            shock = np.full(len(raw), index if is_backtest else -1)
            weight = weight / (np.mean(miss**2) or 1)
            parts.append((units, shock, estimate, raw, held_out, weight, raw_share))
        return cls(*join(parts))

    def take(self, keep: Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[keep] for field in fields(self)))

    def losses(self, estimate: Floats) -> Floats:
        """Return each entry's weighted squared error."""
        return self.weight * (self.held_out - estimate) ** 2

    def standard_error(self, terms: Floats) -> float:
        """Return that of Σ terms, clustered by unit or by backtest, whichever is larger."""
        centred = terms - terms.mean()
        variance = np.sum(np.bincount(self.unit, centred) ** 2)
        if (n_shocks := self.shock.max() + 1) > 1:
            by_shock = np.sum(np.bincount(self.shock, centred) ** 2) * n_shocks / (n_shocks - 1)
            variance = max(variance, by_shock)
        return float(np.sqrt(variance))


def winsorise(misses: Floats) -> Floats:
    """Move the few largest misses in, to twice the size of the next."""
    extreme = int(np.ceil(_WINSORISED_SHARE * len(misses))) + 1
    limit = _LEEWAY * np.sort(np.abs(misses))[-min(extreme + 1, len(misses))]
    return np.clip(misses, -limit, limit) if limit else misses


def score(card: Scorecard, complexity: float = 0.0) -> Validation:
    """Return the estimates' held-out error over the raw values', and the gap that was found.

    With random folds the held-out values' own noise is taken out. `complexity` is the parameters
    a unit of a prior that saw those values, which Mallows' penalty charges for.
    """
    is_net, raw_losses = bool(card.shock.max() < 0), card.losses(card.raw)
    raw_errors = raw_losses * card.raw_share if is_net else raw_losses
    gains, total = raw_losses - card.losses(card.estimate), raw_errors.sum() or 1.0
    gain = gains.sum() / total
    return Validation(
        "random replicates" if is_net else "later periods",
        max(
            0.0,
            float(1 - gain + 2 * complexity * np.clip(gain, 0, 1) * (1 - card.raw_share.mean())),
        ),
        card.standard_error(gains - gain * raw_errors) / float(total),
        len(np.unique(card.unit)),
        is_net,
        _gap_found(card, card.estimate),
    )


def _gap_found(card: Scorecard, estimate: Floats) -> float | None:
    """Return the held-out gap between the first and last tenth, over that between estimates."""
    end = np.zeros(len(estimate))
    for shock in np.unique(card.shock):
        own = card.shock == shock
        low, high = quantiles(estimate[own], [_END_SHARE, 1 - _END_SHARE])
        first, last = own & (estimate >= high), own & (estimate <= low)
        end += own.sum() * (first / first.sum() - last / last.sum())
    promised = end @ (estimate - np.median(estimate))
    misses = end * (card.held_out - estimate)
    if not promised * _VAGUEST_GAP > card.standard_error(misses):
        return None
    return float(1 + misses.sum() / promised)
