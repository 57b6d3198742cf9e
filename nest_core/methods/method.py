"""What an estimator is: a way to tune, and a way to make a rule from the tuning."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from nest_core.arrays import Floats, Mask, Selection
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.families import Likelihood
from nest_core.results.status import Status
from nest_core.results.tuning import Effect, Tuning


class Distribution(Protocol):
    """The posteriors of some units' targets."""

    def cdf(self, value: Floats) -> Floats:
        """Return the chance that each target is at most `value`: one number, or one a unit."""

    def quantile(self, probability: float) -> Floats:
        """Return each target's quantile."""


Posteriors = Callable[[Selection], Distribution]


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
        chance_of_spread: the rule's own test that all units are equal, as a p-value.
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
    chance_of_spread: Callable[[], float] | None = None


Rule = Callable[[Sample], Estimates]

NORMAL_LIKELIHOODS = frozenset({Likelihood.UNKNOWN_VARIANCE, Likelihood.KNOWN_VARIANCE})


@dataclass(frozen=True)
class Method:
    """An estimator.

    A method that shrinks is trained on at least `MIN_UNITS` units, each of finite weight above
    zero, and where variances are unknown the family has a nominal one or at least one unit has
    its own. Its rule may be applied to other units.

    Attributes:
        summary: one line for the manual.
        tune: the costly, cacheable half; None where there is nothing to choose.
        train: makes the rule.
        likelihoods: those of the families that it suits.
        shrinks: False for the baselines, which take any cohort and ignore the half-life.
        needs_rows: whether it reads `Sample.rows` or `Sample.history`.
        needs_time: whether it is refused without periods.
        max_units: above this many units in a cohort it is refused.
    """

    name: str
    summary: str
    train: Callable[[Sample, Settings, Tuning], Rule]
    tune: Callable[[Sample, Settings], Tuning] | None = None
    likelihoods: frozenset[Likelihood] = frozenset(Likelihood)
    shrinks: bool = True
    needs_rows: bool = False
    needs_time: bool = False
    max_units: int | None = None


MIN_UNITS = 4
"""With fewer units no shrinkage toward their own centre is sure to beat the raw means."""
