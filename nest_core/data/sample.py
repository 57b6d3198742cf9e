"""What a method is given: one cohort's data, and the settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Self

import numpy as np

from nest_core.arrays import Integers, Mask
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.errors import InputError


@dataclass(frozen=True)
class Settings:
    """The choices that a fit depends on. `fit` documents each."""

    seed: int = 0
    level: float = 0.95
    threshold: float | None = None
    half_life: float | None = None
    window: int | None = None
    horizon: int | None = None
    min_replicates: int = 1
    alpha: float = 0.5
    better: str = "higher"
    top: int = 10
    aim: str | None = None

    def __post_init__(self) -> None:
        for name in ("seed", "min_replicates", "window", "horizon", "top"):
            value, least = getattr(self, name), int(name != "seed")
            is_unset = value is None and name in ("window", "horizon")
            holds = is_unset or (isinstance(value, Integral) and int(value) >= least)
            self._require(name, holds, f"a whole number, {least} or more")
        self._require("level", _is_between(self.level, 0, 1), "between 0 and 1, such as 0.95")
        self._require("alpha", _is_between(self.alpha, 0, np.inf), "above zero")
        self._require("better", self.better in ("higher", "lower"), '"higher" or "lower"')
        self._require("aim", self.aim in (None, "future", "past"), '"future" or "past"')
        if self.threshold is not None:
            self._require("threshold", _is_between(self.threshold, -np.inf, np.inf), "a number")
        if self.half_life is not None:
            holds = _is_between(self.half_life, 0, np.inf)
            self._require("half_life", holds, 'a number of periods above zero, or "auto"')

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"`{name}` is {getattr(self, name)!r}. Make it {rule}.")


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and low < float(value) < high


@dataclass(frozen=True)
class Sample:
    """One cohort's data.

    Attributes:
        summary: the statistics of the units to estimate, over the window.
        recent: the same with y and W weighted by recency; None without a half-life.
        history: every row that may be looked at, with those before the window and those of
            units that aren't estimated, for backtests. Only `Method.needs_rows` methods read it.
        members: the code in `history` of each unit of `summary`, ascending; None for all.
        window: how many of `history`'s last periods `summary` covers; None for all.
    """

    summary: Summary
    recent: Summary | None = None
    history: Rows | None = None
    members: Integers | None = None
    window: int | None = None

    @property
    def statistics(self) -> Summary:
        """The statistics to shrink: weighted by recency where there is a half-life."""
        return self.summary if self.recent is None else self.recent

    @cached_property
    def rows(self) -> Rows | None:
        """The rows behind `summary`, with its units' positions as their codes."""
        if self.history is None:
            return None
        rows = self.history.latest(self.window)
        return rows if self.members is None else rows.of_units(self.members)

    @classmethod
    def from_rows(cls, history: Rows, settings: Settings) -> Self:
        """Summarise every unit of `history` over the window, with the half-life."""
        rows = history.latest(settings.window)
        summary = rows.summarise()
        recent = None if settings.half_life is None else rows.discount(summary, settings.half_life)
        return cls(summary, recent, history, window=settings.window)

    def take(self, keep: Mask) -> Self:
        """Return the sample with only some of its units to estimate."""
        if keep.all():
            return self
        return replace(
            self,
            summary=self.summary.take(keep),
            recent=None if self.recent is None else self.recent.take(keep),
            members=np.flatnonzero(keep) if self.members is None else self.members[keep],
        )
