"""What an estimator is: a way to tune, and a way to make a rule from the tuning."""

from collections.abc import Callable
from dataclasses import dataclass

from nest_core.data.estimates import Rule
from nest_core.data.sample import Sample, Settings
from nest_core.families import Likelihood
from nest_core.records.tuning import Tuning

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
        state_format: raised when a release can't read the last one's `Tuning.state`.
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
    state_format: int = 1
