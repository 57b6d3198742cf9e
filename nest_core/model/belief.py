"""What a fitted prior makes of some units."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nest_core.arrays import BLOCK, Floats
from nest_core.cores import share_blocks
from nest_core.priors.posterior import Posterior, Shape
from nest_core.priors.prior import Prior
from nest_core.priors.terms import Units


class Belief(NamedTuple):
    """The posterior of θ, τ̂ or NaN, and the chances of being an outlier and of being zero."""

    posterior: Posterior
    precision: Floats
    outlier_chance: Floats
    zero_chance: Floats

    @classmethod
    def by_blocks(cls, function: Callable[[slice], "Belief"], n: int) -> "Belief":
        """Work out n units a block at a time, which bounds the memory."""
        if n <= BLOCK:
            return function(slice(0, n))
        # Filled in place: a million units' posteriors are too large to hold twice.
        like = function(slice(0, 2))._arrays()
        whole = [None if x is None else np.empty((*x.shape[:-1], n), x.dtype) for x in like]

        def fill(block: slice) -> None:
            for target, part in zip(whole, function(block)._arrays(), strict=True):
                if target is not None:
                    target[..., block] = part

        share_blocks(fill, n)
        arrays: list[Any] = whole
        return cls(Posterior(arrays[0], arrays[1], Shape(*arrays[2:6])), *arrays[6:])

    def _arrays(self) -> list[Floats | None]:
        law = self.posterior
        return [law.mean, law.deviation, *law.shape, *self[1:]]

    @classmethod
    def under(cls, prior: Prior, units: Units) -> "Belief":
        def of_block(block: slice) -> Belief:
            cells = prior.cells(units.take(block))
            chance = cells.outlier_chance
            return cls(cells.posterior(), np.nan * chance, chance, cells.zero_chance)

        return cls.by_blocks(of_block, len(units))

    @classmethod
    def mix(cls, parts: Sequence[tuple[Floats | float, "Belief"]]) -> "Belief":
        """Return the average of several models' beliefs, each with its weight for each unit."""
        if len(parts) == 1:
            return parts[0][1]
        posterior = Posterior.mix([(share, part.posterior) for share, part in parts])
        rest = np.sum([share * np.array(part[1:]) for share, part in parts], axis=0)
        return cls(posterior, *rest)
