"""What the rest of the code may ask of a sampling model."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri, stdtr

from nest_core.arrays import Floats, Mask, as_column, require
from nest_core.likelihoods.base import UnitLikelihood
from nest_core.priors.moderation import Moderation
from nest_core.priors.posterior import Posterior
from nest_core.priors.scaling import normal_sizes
from nest_core.records.posteriors import Posteriors
from nest_core.records.statistics import AnyStatistics, Statistics
from nest_core.records.status import Status

T = TypeVar("T")

_FEWEST_DEGREES = 3


class Likelihood(Enum):
    """How a unit's mean y, of total weight W, is distributed. Methods list those they suit."""

    UNKNOWN_VARIANCE = "y ~ N(μ, 1/(τW)), with τ unknown"
    KNOWN_VARIANCE = "y ~ N(μ, 1/W)"
    GAMMA_RATE = "Wy ~ Gamma(W, rate)"
    GAMMA_SHAPE = "Wy ~ Gamma(W·shape, 1)"
    POISSON = "Wy ~ Poisson(W·rate)"


class Scored(NamedTuple):
    """Two guesses of an unbiased held-out value, and the precision of that: 0 for none."""

    estimate: Floats
    raw: Floats
    held_out: Floats
    weight: Floats


@dataclass(frozen=True)
class Family:
    """A sampling model. As it stands it is the normal one, and a subclass says how it differs.

    A family turns a replicate into a value and a weight on the *model's scale*, so that one set
    of sufficient statistics serves all. Its *target* is what methods estimate and metrics score.
    """

    name: str
    likelihood: ClassVar[Likelihood] = Likelihood.UNKNOWN_VARIANCE
    blend: ClassVar[str | None] = "means"
    """The name of the way in which `auto` reduces its rows; None for plain statistics."""
    prior: ClassVar[str] = "normal"
    """The name of the prior from which `nest` starts."""
    rounding_noise: ClassVar[float] = 1e-13
    """A spread under this share of the mean is what rounding leaves of a constant."""
    nominal_variance: ClassVar[float | None] = None
    """1/τ as the model has it, for cohorts whose replicates can't tell."""
    fixed_variance: ClassVar[float | None] = None
    """1/τ where the model fixes it, whatever the replicates say."""
    fewest_held: ClassVar[int] = 1
    fewest_kept: ClassVar[int] = 1
    """The replicates that a unit needs in the two parts of a fold."""
    usual_span: ClassVar[int] = 1
    """The fewest periods that a backtest holds out, unless `horizon` says otherwise."""
    null_value: ClassVar[float | None] = None
    """The default threshold, where one value means "no effect"."""
    lost_replicates: ClassVar[int] = 0
    """How many more replicates a unit has than its `count` says."""
    empty_status: ClassVar[Status] = Status.NO_INFORMATION
    """The status of a unit whose weight is zero."""
    rate_of: ClassVar[str | None] = None
    """What the estimate is a rate of, such as "trials"."""
    effect_scale: ClassVar[str | None] = None
    """The scale on which effects add, where it isn't the values' own."""
    restated: ClassVar[str | None] = None
    """What users are told where `restate` changes the statistics."""
    is_ratio: ClassVar[bool] = False
    is_positive: ClassVar[bool] = False

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        """Return each row's value and weight, given the family's own columns."""
        value = as_column(columns[0], "value")
        return value, np.ones(len(value))

    def check_values(self, values: Floats, name: str) -> None:
        """Refuse values that can't be on the model's scale. NaN passes."""

    def check(self, summary: Statistics, is_empty: Mask) -> None:
        """Refuse statistics that no replicates could have."""
        require(np.isfinite(summary.weight), summary.weight, "weight", "finite")
        is_valid = np.isfinite(summary.variance) & (summary.variance >= 0)
        is_valid |= (summary.count < 2) | is_empty
        require(is_valid, summary.variance, "variance", "finite, zero or more")

    def target(self, mean: Floats, precision: Floats) -> Floats:
        """Return the target, from a mean on the model's scale and a precision."""
        return mean

    def pick(self, mean: T, ratio: T) -> T:
        """Of the answers for μ and for μ/σ, return that for the target."""
        return mean

    def to_user(self, values: Floats) -> Floats:
        return values

    def from_user(self, values: Floats) -> Floats:
        return values

    def link(self, target: Floats) -> Floats:
        """Return θ, the target on the scale of the prior. It rises with the target."""
        return target

    def unlink(self, theta: Floats) -> Floats:
        return theta

    def unit_likelihood(self, summary: Statistics) -> UnitLikelihood | None:
        """Return each unit's likelihood of θ. None is the normal one, with a fitted noise."""
        return None

    def point_estimate(self, posterior: Posterior) -> Floats:
        """Return the target's posterior mean."""
        return posterior.expectation(self.unlink)

    def log_sizes(self, summary: Statistics) -> Floats:
        """Return the columns of a unit's size, on which the prior may depend."""
        return normal_sizes(summary)

    def is_exact(self, summary: Statistics) -> Mask:
        """Return the units whose values have no noise."""
        return np.isinf(summary.weight)

    def scored(self, before: Statistics, after: Statistics, target: Floats) -> Scored:
        """Return what estimates from `before` are tested on, given the rows held out."""
        return Scored(target, before.raw, after.mean, after.weight)

    def pool(
        self,
        value: Floats,
        weight: Floats,
        total: Callable[[Floats], Floats],
        multiplicity: Floats | None = None,
    ) -> Floats:
        """Return several rows as one value, given a function that totals a column by unit."""
        return total(weight * value) / total(weight)

    def grand_mean(self, value: Floats, weight: Floats, multiplicity: Floats | None) -> float:
        """Return one value for the rows of all units."""
        return float(np.average(value, weights=multiplicity))

    def for_cohort(self, training: Statistics) -> "Family":
        """Return the family whose `restate` suits a cohort."""
        return self

    def restate(self, summary: AnyStatistics, like: Statistics) -> AnyStatistics:
        """Return the statistics that methods see. `like` is the same without any recency."""
        return summary

    def events(self, value: Floats, weight: Floats, multiplicity: Floats | None) -> Floats | None:
        """Return each row's hits or events, where the family counts any."""
        return None

    def user_raw(self, summary: Statistics) -> Floats:
        """Return the unshrunk values as users see them."""
        return self.to_user(summary.raw)

    def unshrunk(self, summary: Statistics) -> tuple[Floats, Posteriors | None]:
        """Return the targets, and any posteriors, of units that can't be shrunk."""
        return summary.raw, None

    def can_rank(self, training: Statistics) -> bool:
        """Return whether a cohort's data say anything of its units' order."""
        return True

    def lacks_target(self, summary: Statistics) -> Mask:
        """Return the units that can have no estimate."""
        return np.zeros(len(summary), dtype=bool)

    def flags(self, summary: Statistics) -> dict[Status, Mask]:
        """Return the statuses that follow from the statistics alone."""
        is_single = summary.count == 1
        return {Status.ZERO_VARIANCE: ~summary.has_variance, Status.ONE_REPLICATE: is_single}

    def why_not_shrunk(self, summary: Statistics) -> str | None:
        """Say why a cohort has to keep its raw values, if it has to."""
        degrees = (summary.count - 1)[summary.has_variance].sum()
        if self.nominal_variance is not None or degrees >= _FEWEST_DEGREES:
            return None
        if degrees:
            return (
                f"The units have only {degrees:.0f} repeat measurement{'s' * int(degrees > 1)} "
                "between them. That is too few to tell luck from real differences, so the raw "
                "values are kept."
            )
        return (
            "No unit has two different values, so luck can't be told from real differences and "
            "the raw values are kept."
        )

    def moderated_variance(self, summary: Statistics) -> Floats:
        """Return each unit's 1/τ, pulled toward the cohort's; NaN where the model has no τ."""
        return Moderation.fit(summary).apply(summary)

    def held_out(self, before: Statistics, after: Statistics) -> tuple[Floats, Floats]:
        """Return an unbiased value from the later replicates and its precision, 0 for none."""
        return after.mean, after.weight / self.moderated_variance(before)

    def deviations(self, summary: Statistics) -> Floats | None:
        """Return each unit's distance from a common value, in normal scores; None if unknowable."""
        if np.ptp(self.pick(summary.mean, summary.raw)) == 0:
            return np.empty(0)
        moderation = Moderation.fit(summary)
        variance = moderation.apply(summary)
        if np.isnan(variance).any():
            return None
        degrees = moderation.degrees + np.where(summary.has_variance, summary.count - 1, 0)
        value, noise = self.with_noise(summary, variance, degrees)
        student = (value - np.average(value, weights=1 / noise)) / np.sqrt(noise)
        return ndtri(np.maximum(stdtr(np.minimum(degrees, 1e6), -np.abs(student)), 1e-300))

    def with_noise(
        self, summary: Statistics, variance: Floats, degrees: Floats
    ) -> tuple[Floats, Floats]:
        """Return each unit's target and its noise, given a variance on so many degrees."""
        return summary.mean, variance / summary.weight
