"""Errors on held-out replicates, with standard errors that allow for shared luck."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask, quantiles
from nest_core.results.tuning import Validation
from nest_core.validation.folds import Fold

_WINSORISED_SHARE = 0.001
_LEEWAY = 2.0
_END_SHARE = 0.1
_VAGUEST_GAP = 0.3


@dataclass(frozen=True)
class Scorecard:
    """The scored units of several folds, end to end.

    Attributes:
        raw: the raw estimate from the kept replicates.
        shock: which entries share a period's luck. Random folds share none, and have -1.
    """

    unit: Integers
    shock: Integers
    raw: Floats
    held_out: Floats
    weight: Floats
    raw_share: Floats

    @classmethod
    def of(cls, folds: Sequence[Fold], scored: Sequence[Mask], is_backtest: bool) -> Self:
        """Gather the units that `scored` marks in each fold.

        Every fold counts in proportion to its units, however turbulent its period was, and the
        held-out values are winsorised, so that no one value decides the outcome.
        """
        parts = []
        for index, (fold, keep) in enumerate(zip(folds, scored, strict=True)):
            summary = fold.sample.summary
            raw = summary.family.pick(summary.mean, summary.raw)[keep]
            weight = fold.weight[keep]
            miss = winsorise((fold.held_out[keep] - raw) * np.sqrt(weight))
            parts.append(
                (
                    fold.units[keep],
                    np.full(len(raw), index if is_backtest else -1),
                    raw,
                    raw + miss / np.sqrt(weight),
                    weight / (np.mean(miss**2) or 1),
                    fold.raw_share[keep],
                )
            )
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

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


def score(card: Scorecard, estimate: Floats, is_net: bool) -> Validation:
    """Return the held-out error of `estimate` over the raw estimates', and the gap that was found.

    `is_net` takes the held-out values' own noise out, which needs exchangeable replicates.
    """
    raw_losses = card.losses(card.raw)
    raw_errors = raw_losses * card.raw_share if is_net else raw_losses
    return summarise(card, estimate, raw_losses - card.losses(estimate), raw_errors, is_net)


def summarise(
    card: Scorecard, estimate: Floats, gains: Floats, raw_errors: Floats, is_net: bool
) -> Validation:
    """Return the same, given each entry's gain and the raw estimate's error."""
    total = raw_errors.sum() or 1.0
    gain = gains.sum() / total
    return Validation(
        "later periods" if card.shock.max() >= 0 else "random replicates",
        max(0.0, float(1 - gain)),
        card.standard_error(gains - gain * raw_errors) / float(total),
        len(np.unique(card.unit)),
        is_net,
        _gap_found(card, estimate),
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
