"""The effects of a column of labels, and how other rows' labels find them by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Labels
from nest_core.data.factor import Factor, level_names
from nest_core.effects.crossing import total_by_level
from nest_core.effects.mixed import FactorFit
from nest_core.records.tuning import Effect


def look_up(factor: Factor, known: Mapping[str, float]) -> Floats:
    """Return what `known` holds for each entry's level; zero for a missing or new one."""
    by_level = [known.get(name, 0.0) for name in level_names(factor.levels)]
    return np.array([*by_level, 0.0])[factor.codes]


def recode(factor: Factor, levels: Labels) -> Factor:
    """Return `factor` with the codes that its labels have in `levels`, and new ones after them."""
    code = {name: index for index, name in enumerate(level_names(levels))}
    codes = [code.setdefault(name, len(code)) for name in level_names(factor.levels)]
    return Factor(np.array([*codes, -1])[factor.codes], np.array(list(code), dtype=object))


@dataclass(frozen=True)
class Levels:
    """Each level's effect, its variance and its weight in the fit, by code.

    `variance` is the prior's, and so that of a level that wasn't seen.
    """

    term: str
    effect: Floats
    doubt: Floats
    weight: Floats
    variance: float

    @classmethod
    def of(cls, term: str, factor: Factor, weight: Floats, fit: FactorFit) -> Self:
        """Centre the effects, so that they average zero over entries of these weights."""
        total = total_by_level(factor.codes, weight, size := len(factor.levels))
        effect = fit.effect[:size] - total @ fit.effect[:size] / (total.sum() or 1)
        return cls(term, effect * (total > 0), fit.doubt[:size], total, float(fit.variance))

    def effects(self, factor: Factor) -> list[Effect]:
        """Return those of the levels that were seen, given the column that was fitted."""
        seen = np.flatnonzero(self.weight)
        pairs = zip(level_names(factor.levels[seen]), self.effect[seen].tolist(), strict=True)
        return [Effect(self.term, name, effect) for name, effect in pairs]

    def effects_for(self, codes: Integers) -> Floats:
        return np.append(self.effect, 0)[np.minimum(codes, len(self.effect))]

    def doubts_for(self, codes: Integers) -> Floats:
        return np.append(self.doubt, self.variance)[np.minimum(codes, len(self.doubt))]
