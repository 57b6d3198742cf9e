"""What users are told of a fit to counts: its notes, and the effects that it took out."""

import numpy as np

from nest_core.counts.model import CountModel
from nest_core.counts.pooling import NetRows
from nest_core.counts.reading import FittedColumns
from nest_core.results.tuning import Effect


def notes(model: CountModel, net: NetRows) -> tuple[str, ...]:
    """Return a sentence for each way in which the rows weren't taken at face value."""
    sentences, rows = [], net.rows
    if dispersion := model.pooling.dispersion:
        ratio = np.median(1 / dispersion.weights(rows, net.likely[rows.unit]))
        parts = "periods" if model.pooling.is_forecast else "rows"
        sentences.append(
            f"A unit's {parts} differ by more than the luck of counts: a typical one has "
            f"{ratio:,.2f} times that variance. The estimates and intervals allow for it."
        )
    if n_odd := np.count_nonzero(net.excess):
        sentences.append(
            f"In {n_odd:,} of the units the rows disagree far more than in the others, so their "
            "counts are trusted less."
        )
    return tuple(sentences)


def effects(columns: FittedColumns, model: CountModel) -> tuple[Effect, ...]:
    """Return the effects on the link scale. A row's offset is their sum."""
    found: list[Effect] = []
    if (offsets := model.pooling.offsets) is not None:
        slopes, if_missing = offsets.slopes.reshape(2, -1).tolist()
        for name, slope, usual, missing in zip(
            columns.controls, slopes, offsets.usual.tolist(), if_missing, strict=True
        ):
            found.append(Effect(name, None, slope, usual))
            found += [Effect(name, "missing", missing)] * bool(missing)
        for column, levels in zip(columns.labels, offsets.levels, strict=True):
            values = zip(column.levels, levels.tolist(), strict=False)
            found += [Effect(column.name, level, value) for level, value in values]
    if model.kinds is not None:
        for column, levels in zip(columns.kinds, model.kinds.effects, strict=True):
            values = zip(column.levels, levels[:-1].tolist(), strict=False)
            found += [Effect(column.name, level, value) for level, value in values]
    return tuple(found)
