"""The periods that a rule was fitted to, and where other rows fall among them."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Labels
from nest_core.data.rows import Rows
from nest_core.errors import InputError
from nest_core.records.tuning import Effect

_MOST_EMPTY_EFFECTS = 1000


class Placed(NamedTuple):
    """Rows on a calendar, the shock of each of its periods, and a note on any unknown."""

    rows: Rows
    shock: Floats
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class FittedPeriods:
    """Each fitted period's label and shock, and the shock expected after them."""

    times: Labels
    shock: Floats
    outlook: float

    @classmethod
    def of(cls, rows: Rows, shock: Floats, outlook: float) -> Self:
        return cls(_times(rows, len(shock)), shock, outlook)

    def place(self, rows: Rows) -> Placed:
        """Number the periods of `rows` as the fit did, making room for those that it never saw."""
        assert rows.period is not None
        times = _times(rows, rows.n_periods)
        try:
            if np.array_equal(times, self.times[: len(times)]):
                return Placed(rows, self.shock)
            merged = np.union1d(self.times, times)
        except TypeError:
            raise InputError(
                f"The rule was fitted to times such as {self.times[0]!r}, and the new units have "
                f"{times[0]!r}. Pass times of one kind."
            ) from None
        known = np.searchsorted(merged, self.times.astype(merged.dtype))
        shock = np.where(np.arange(len(merged)) > known.max(), self.outlook, 0.0)
        shock[known] = self.shock
        period = np.searchsorted(merged, times.astype(merged.dtype))[rows.period]
        unseen = len(merged) - len(self.times)
        note = (
            f"{unseen:,} of the periods weren't in the fit, so what all units shared in them "
            "isn't taken out. Fit again to include them."
        )
        return Placed(replace(rows, period=period, times=merged), shock, (note,) * bool(unseen))

    def effects(self, weight: Floats) -> tuple[Effect, ...]:
        """Return the shock of each period that has a weight."""
        seen = np.flatnonzero(weight)
        if len(seen) > _MOST_EMPTY_EFFECTS and not self.shock.any():
            return ()
        times = self.times[seen]
        labels = np.datetime_as_string(times, "auto") if times.dtype.kind == "M" else times
        pairs = zip(labels, self.shock[seen].tolist(), strict=True)
        return tuple(Effect("period", str(label), shock) for label, shock in pairs)


def _times(rows: Rows, n_periods: int) -> Labels:
    return np.arange(n_periods) if rows.times is None else np.asarray(rows.times)[:n_periods]
