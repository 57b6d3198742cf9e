"""What a method gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from nest_core.arrays import Floats, Mask
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.records.posteriors import Posteriors
from nest_core.records.status import Status
from nest_core.records.tuning import Effect

MIN_UNITS = 4
"""With fewer units no shrinkage toward their own centre is sure to beat the raw means."""


@dataclass(frozen=True)
class Estimates:
    """A rule's answer, one entry a unit.

    Attributes:
        target: the family's target, such as `family.target(δ, τ̂)`.
        precision: τ̂; NaN where the family has none.
        flags: units to mark, beyond the statuses that follow from the statistics alone.
        posterior: gives the posteriors of a block of units.
        extras: further results by name, such as "posterior_mean".
        notes: sentences that users should see.
        effects: what was taken out of the values.
        is_ranked: False where the data say nothing of the units' order.
        aim: with a time, the question that was answered: "future" or "past".
        are_alike: the rule's own finding that the units can't be told apart, if it has one.
        zero_chance: each unit's chance of a true value of exactly zero, which `posterior` spreads
            over the values too small to tell from it.
        statistics: those that were shrunk, where effects were taken out first.
        relative: the posteriors without an error that all units share, for ranks.
    """

    target: Floats
    precision: Floats
    flags: Mapping[Status, Mask] = field(default_factory=dict)
    posterior: Posteriors | None = None
    extras: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    effects: tuple[Effect, ...] = ()
    is_ranked: bool = True
    aim: str | None = None
    statistics: Summary | None = None
    relative: Posteriors | None = None
    are_alike: bool | None = None
    zero_chance: Floats | None = None


Rule = Callable[[Sample], Estimates]
