"""Levels by name, so that effects fitted to some rows can be found for others."""

from collections.abc import Mapping

import numpy as np

from nest_core.arrays import Floats, Labels
from nest_core.data.factor import Factor


def level_names(levels: Labels) -> list[str]:
    """Return the levels as text. A missing label makes whole numbers floats, so 3.0 is "3".

    >>> level_names(np.array([3.0, 4.5]))
    ['3', '4.5']
    """
    if levels.dtype.kind == "M":
        return [str(name) for name in np.datetime_as_string(levels, "auto")]
    return [
        str(int(level) if isinstance(level, float) and level.is_integer() else level)
        for level in levels.tolist()
    ]


def look_up(factor: Factor, known: Mapping[str, float], otherwise: float = 0.0) -> Floats:
    """Return what `known` holds for each entry's level; `otherwise` for a missing or new one."""
    by_level = [known.get(name, otherwise) for name in level_names(factor.levels)]
    return np.array([*by_level, otherwise])[factor.codes]
