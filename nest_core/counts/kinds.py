"""Label covariates: a unit is pulled toward its own kind, and a small kind toward the whole."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.counts.rows import CountRows
from nest_core.likelihoods.counts import Counts, RoughPrior
from nest_core.likelihoods.shifted import Kinds

_SWEEPS = 6


@dataclass(frozen=True)
class KindOffsets:
    """For each column of labels, its levels' effects on the link and the variances of those.

    The last entry is for a label that is missing or new.
    """

    effects: list[Floats]
    variances: list[Floats]

    @classmethod
    def fit(cls, counts: Counts, codes: Integers, known: Floats) -> tuple[Self, Kinds]:
        """Return the effects, and what the *other* units say of each one's kind.

        A prior fitted with those doesn't take a unit's luck for its kind's effect. `known` is what
        size and the numeric covariates add to each link.
        """
        law, rough = counts.law, RoughPrior.fit(counts)
        rows = CountRows.of(counts)
        codes, centre = codes[rows.unit], rough.centre
        sizes = codes.max(axis=0) + 2
        effects, variances = [np.zeros(size) for size in sizes], [np.zeros(size) for size in sizes]
        whole, without, variance = np.zeros((3, len(sizes), len(codes)))
        for _ in range(_SWEEPS):
            for index, size in enumerate(sizes):
                code, offset = codes[:, index] % size, known[rows.unit] + whole.sum(axis=0)
                rate = law.rate(centre + offset)
                weight = 1 / (1 + rough.variance * rows.size * law.variance(rate))
                own = law.rate(centre + effects[index])
                parts = (
                    rows.weighted(weight).grouped(code, size).shifted(offset - whole[index], own)
                )
                totals = parts.totals()
                if not totals.size[:-1].any():
                    continue
                prior = RoughPrior.fit(totals.take(slice(-1)), may_be_equal=True)
                a, b = law.prior(np.array(prior.centre), np.array(1 / prior.variance))
                is_level, is_labelled = np.arange(size) < size - 1, code < size - 1
                new_a, new_b = a + totals.events * is_level, b + totals.rest * is_level
                centre, variances[index] = prior.centre, 1 / law.strength(new_a, new_b)
                effects[index] = np.log(new_a / new_b) - centre
                a = np.maximum(new_a[code] - parts.events * is_labelled, a)
                b = np.maximum(new_b[code] - law.rest(parts.events, parts.size) * is_labelled, b)
                whole[index], without[index] = effects[index][code], np.log(a / b) - centre
                variance[index] = 1 / law.strength(a, b)
            offset = known[rows.unit] + without.sum(axis=0)
            net = rows.shifted(offset, rough.rates(counts)).totals()
            rough = RoughPrior.fit(net)
        kinds = np.zeros((3, len(counts)))
        kinds[0, rows.unit], kinds[2, rows.unit] = without.sum(axis=0), variance.sum(axis=0)
        return cls(effects, variances), Kinds(*kinds)

    def of(self, codes: Integers) -> Kinds:
        """Return the effects of any units' kinds."""
        kinds = np.zeros((3, len(codes)))
        for effect, variance, code in zip(self.effects, self.variances, codes.T, strict=True):
            is_level = np.arange(len(effect)) < len(effect) - 1
            table = np.array([effect, variance * is_level, variance * ~is_level])
            kinds += table[:, np.minimum(code, len(effect) - 1)]
        return Kinds(*kinds)
