"""What users are told of a fit to counts: its notes, and the effects that it took out."""

from itertools import compress

import numpy as np

from nest_core.arrays import Floats
from nest_core.counts.kinds import KindOffsets
from nest_core.counts.pooling import NetRows, Pooling
from nest_core.counts.reading import Column, FittedColumns
from nest_core.records.tuning import Effect

_WORTH_TELLING = 1.02
_MOST_EMPTY_EFFECTS = 1000
_SEVERE = 3.0
_OF_CLASSES = (
    " If the rows are of different kinds, such as risk classes or age bands, name that column "
    "under `factors`."
)


def notes(pooling: Pooling, net: NetRows) -> tuple[str, ...]:
    """Return a sentence for each way in which the rows weren't taken at face value."""
    sentences, rows = [], net.rows
    ratio = np.mean(1 / pooling.dispersion.weights(rows, net.likely[rows.unit]))
    if ratio > _WORTH_TELLING:
        parts = "periods" if pooling.is_forecast else "rows"
        times = f"{ratio:.2f}" if ratio < 10 else f"{ratio:,.0f}"
        sentences.append(
            f"A unit's {parts} differ from each other more than luck alone would make them "
            f"({times} times the variance). The estimates and intervals allow for that"
            + (
                ", but the excess is so large that the intervals may be too narrow."
                if ratio > _SEVERE
                else "."
            )
            + _OF_CLASSES * (not pooling.is_forecast)
        )
    if n_odd := np.count_nonzero(net.excess):
        sentences.append(
            f"In {n_odd:,} of the units the rows disagree far more than in the others, so their "
            'counts are trusted less. Their status is "outlier".'
        )
    error = 0.0 if pooling.offsets is None else pooling.offsets.error
    # Roughly the typical unit's own variance, on the link scale.
    information = np.median(pooling.totals(net).size * rows.law.variance(net.likely))
    if error**2 > 1 / (information + 1 / pooling.rough.variance) / 4:
        sentences.append(
            "All units rise and fall together from period to period, and forecasts of that "
            f"typically miss by {np.expm1(error):.0%}. The intervals leave that out, so next "
            "period's true values may miss them more often."
        )
    return tuple(sentences)


def effects(
    columns: FittedColumns, pooling: Pooling, kinds: KindOffsets | None
) -> tuple[Effect, ...]:
    """Return the effects on the link scale. A period's is measured from the average period."""
    found: list[Effect] = []
    if (offsets := pooling.offsets) is not None:
        slopes, if_missing = offsets.slopes.reshape(2, -1).tolist()
        for name, slope, usual, missing in zip(
            columns.controls, slopes, offsets.usual.tolist(), if_missing, strict=True
        ):
            found.append(Effect(name, None, slope, usual))
            found += [Effect(name, "missing", missing)] * bool(missing)
        for column, levels in zip(columns.factors, offsets.levels, strict=False):
            found += _levels(column, levels)
        if found:
            found.append(Effect("intercept", None, offsets.intercept))
        if columns.periods is not None:
            shocks = _levels(columns.periods, offsets.levels[-1] + offsets.expected)
            if len(shocks) <= _MOST_EMPTY_EFFECTS or offsets.levels[-1].any():
                found += compress(shocks, offsets.weight)
    if kinds is not None:
        for column, levels in zip(columns.kinds, kinds.effects, strict=True):
            found += _levels(column, levels[:-1])
    return tuple(found)


def _levels(column: Column, values: Floats) -> list[Effect]:
    pairs = zip(column.levels, values.tolist(), strict=False)
    return [Effect(column.name, level, value) for level, value in pairs]
