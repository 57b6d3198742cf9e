"""Levels by name, so that effects fitted to some rows can be found for others."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Labels
from nest_core.data.factor import Factor
from nest_core.effects.crossing import total_by_level
from nest_core.effects.mixed import FactorFit
from nest_core.results.tuning import Effect


def level_names(levels: Labels) -> list[str]:
    """Return the levels as text. A missing label makes whole numbers floats, so 3.0 is "3".

    >>> level_names(np.array([3.0, 4.5]))
    ['3', '4.5']
    """
    if levels.dtype.kind == "M":
        return [str(name) for name in np.datetime_as_string(levels, "auto")]
    if levels.dtype.kind not in "fO":
        return list(map(str, levels.tolist()))
    return [
        str(int(level) if isinstance(level, float) and level.is_integer() else level)
        for level in levels.tolist()
    ]


def look_up(factor: Factor, known: Mapping[str, float], otherwise: float = 0.0) -> Floats:
    """Return what `known` holds for each entry's level; `otherwise` for a missing or new one."""
    by_level = [known.get(name, otherwise) for name in level_names(factor.levels)]
    return np.array([*by_level, otherwise])[factor.codes]


@dataclass(frozen=True)
class Levels:
    """The levels that a fit saw, with their effects and the variances of those.

    `variance` is the prior's, and so that of a new level.
    """

    term: str
    names: list[str]
    effect: Floats
    doubt: Floats
    variance: float

    @classmethod
    def of(cls, term: str, factor: Factor, weight: Floats, fit: FactorFit) -> Self:
        """Centre the effects, so that they average zero over entries of these weights."""
        total = total_by_level(factor.codes, weight, len(factor.levels))
        seen = np.flatnonzero(total)
        effect = fit.effect[seen] - total[seen] @ fit.effect[seen] / (total.sum() or 1)
        names = level_names(factor.levels[seen])
        return cls(term, names, effect, fit.doubt[seen], float(fit.variance))

    @property
    def effects(self) -> list[Effect]:
        pairs = zip(self.names, self.effect.tolist(), strict=True)
        return [Effect(self.term, name, effect) for name, effect in pairs]

    def effects_for(self, factor: Factor) -> Floats:
        return look_up(factor, dict(zip(self.names, self.effect.tolist(), strict=True)))

    def doubts_for(self, factor: Factor) -> Floats:
        known = dict(zip(self.names, self.doubt.tolist(), strict=True))
        return look_up(factor, known, self.variance)
