"""Errors on held-out replicates, with standard errors that allow for shared luck."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.validation.folds import Fold

_WINSORISED_SHARE = 0.001
_LEEWAY = 2.0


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
            miss = (fold.held_out[keep] - raw) * np.sqrt(weight)
            extreme = int(np.ceil(_WINSORISED_SHARE * len(miss))) + 1
            limit = _LEEWAY * np.sort(np.abs(miss))[-min(extreme + 1, len(miss))]
            miss = np.clip(miss, -limit, limit) if limit else miss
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

    def relative_to_raw(self) -> Self:
        """Return the same card with each entry's raw estimate as its origin."""
        return replace(self, raw=np.zeros_like(self.raw), held_out=self.held_out - self.raw)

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
