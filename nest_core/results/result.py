"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from nest_core.arrays import Floats, Integers, Labels, blocks, join, map_blocks
from nest_core.data.replicates import Replicates, prepare
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.errors import InputError
from nest_core.methods.method import Estimates, Rule
from nest_core.results import ranks
from nest_core.results.status import Status
from nest_core.results.tuning import Effect, Tuning
from nest_core.results.verdict import Verdict, judge

_COLUMNS = (
    *("unit", "n_replicates", "raw", "estimate", "precision"),
    *("lower", "upper", "probability", "rank", "status"),
    *("rank_lower", "rank_upper", "top_probability", "sign_error", "q_value"),
)


@dataclass(frozen=True, eq=False)
class Result:
    """Estimates, as arrays with one entry a unit. What a method doesn't give is NaN.

    Attributes:
        method: the method's name.
        settings: the settings used, with the half-life that "auto" chose.
        tuning: the bandwidths tried and, for `auto`, the blend and its held-out error.
        notes: what was left out and which fallbacks were taken.
    """

    method: str
    settings: Settings
    tuning: Tuning = field(repr=False)
    notes: tuple[str, ...]
    _summary: Summary = field(repr=False)
    _rule: Rule = field(repr=False)
    _estimates: Estimates = field(repr=False)
    _threshold: float = field(repr=False)

    @property
    def unit(self) -> Labels:
        return self._summary.unit

    @property
    def n_replicates(self) -> Labels:
        return self._summary.n_replicates.astype(int)

    @cached_property
    def raw(self) -> Floats:
        """The unshrunk value, on the user's scale."""
        return self._summary.family.user_raw(self._summary)

    @cached_property
    def estimate(self) -> Floats:
        """The estimate, on the user's scale."""
        return self._summary.family.to_user(self.model_estimate)

    @property
    def model_estimate(self) -> Floats:
        """The estimate on the scale that metrics use: for `binomial`, the arcsine."""
        return self._estimates.target

    @property
    def precision(self) -> Floats:
        """τ̂: one over the variance of a replicate of weight one, on the model's scale."""
        return self._estimates.precision

    @cached_property
    def lower(self) -> Floats:
        return self._summary.family.to_user(self._uncertainty[0])

    @cached_property
    def upper(self) -> Floats:
        return self._summary.family.to_user(self._uncertainty[1])

    @property
    def threshold(self) -> float:
        """The value that `probability` refers to: by default the mean of the estimates."""
        return self._threshold

    @property
    def probability(self) -> Floats:
        """The chance that the unit's true value exceeds `threshold`."""
        return self._uncertainty[2]

    @cached_property
    def rank(self) -> Floats:
        """1 for the best estimate, by `settings.better`. Ties share their best rank."""
        units = self._having(self.estimate)
        return self._spread(units, ranks.rank(self._sign * self.estimate[units]))

    @property
    def rank_lower(self) -> Floats:
        """The best rank in the interval for the true one."""
        return np.minimum(self._rank_interval[0], self.rank)

    @property
    def rank_upper(self) -> Floats:
        """The worst rank in that interval."""
        return np.maximum(self._rank_interval[1], self.rank)

    @cached_property
    def top_probability(self) -> Floats:
        """The chance of truly being among the best `settings.top`."""
        units = self._having(self.lower)
        posterior = self._estimates.relative or self._estimates.posterior
        if posterior is None or not len(units):
            return self._spread(units, np.nan)

        def exceeds(some: Integers, thresholds: Floats) -> Floats:
            law = posterior(units[some])
            below = np.array([law.cdf(self._sign * threshold) for threshold in thresholds])
            return 1 - below if self._sign > 0 else below

        return self._spread(units, self._contenders.top_probability(self.settings.top, exceeds))

    @property
    def sign_error(self) -> Floats:
        """The chance that the true value isn't on the estimate's side of `threshold`."""
        return self._uncertainty[3]

    @cached_property
    def q_value(self) -> Floats:
        """The expected share of sign errors among this unit and all surer ones."""
        units = np.flatnonzero(~np.isnan(self.sign_error))
        return self._spread(units, ranks.q_values(self.sign_error[units]))

    @property
    def aim(self) -> str | None:
        """With a time, what was estimated: the "future" or the "past" average."""
        return self._estimates.aim

    @property
    def effects(self) -> tuple[Effect, ...]:
        """What was taken out: each control's slope, and each level's and period's effect."""
        return self._estimates.effects

    @cached_property
    def status(self) -> Labels:
        """Either "ok" or why the unit was treated otherwise: see `Status`."""
        status = np.full(len(self._summary), Status.OK.value, dtype=object)
        for flag, units in self._estimates.flags.items():
            status[units] = flag.value
        return status

    @property
    def extras(self) -> Mapping[str, Floats]:
        """What only this method gives, such as the NPMLE's posterior mean."""
        return self._estimates.extras

    @cached_property
    def verdict(self) -> Verdict:
        """Whether shrinkage helps this cohort."""
        fitted = self._summary.take(self._summary.n_replicates >= self.settings.min_replicates)
        return judge(
            fitted, self.tuning.validation, self._expected_gain(), self._estimates.chance_of_spread
        )

    def predict(self, new: Summary | Replicates) -> "Result":
        """Apply the fitted rule to other units, without fitting again."""
        sample, notes = prepare(new, self.settings)
        self._require_like(sample)
        estimates = self._rule(sample)
        return Result(
            self.method,
            self.settings,
            self.tuning,
            notes + estimates.notes,
            sample.summary,
            self._rule,
            estimates,
            self._threshold,
        )

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row a unit."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return import_module("pandas").DataFrame({**columns, **self.extras})

    @cached_property
    def _uncertainty(self) -> Floats:
        """The lower and upper ends, the chances of exceeding the threshold, and the sign errors."""
        if (posterior := self._estimates.posterior) is None:
            return np.full((4, len(self._summary)), np.nan)
        threshold = self._summary.family.from_user(np.array(self._threshold))
        tail = (1 - self.settings.level) / 2

        def of_block(block: slice) -> tuple[Floats, ...]:
            law, target = posterior(block), self.model_estimate[block]
            below = law.cdf(threshold)
            # A spike at zero is on neither side of it.
            at_least = 1 - (below if threshold else law.cdf(np.nextafter(threshold, -1)))
            # A lopsided posterior can leave its own mean outside a narrow interval.
            ends = np.fmin(law.quantile(tail), target), np.fmax(law.quantile(1 - tail), target)
            return *ends, 1 - below, np.where(target > threshold, below, at_least)

        return np.array(map_blocks(of_block, len(self._summary)))

    @property
    def _sign(self) -> int:
        return 1 if self.settings.better == "higher" else -1

    def _having(self, column: Floats) -> Integers:
        """Return the units that are ranked, and have a value in `column`."""
        return np.flatnonzero(~np.isnan(column) & self._estimates.is_ranked)

    def _spread(self, units: Integers, values: Floats | float) -> Floats:
        column = np.full(len(self._summary), np.nan)
        column[units] = values
        return column

    @cached_property
    def _contenders(self) -> ranks.Contenders:
        units, sign = self._having(self.lower), self._sign
        ends, tail = self._uncertainty[:2, units], (1 - self.settings.level) / 2
        if (relative := self._estimates.relative) is not None:
            laws = (relative(units[block]) for block in blocks(len(units)))
            ends = np.array(join((law.quantile(tail), law.quantile(1 - tail)) for law in laws))
        lower, upper = sign * ends[::sign]
        return ranks.Contenders(
            sign * self.model_estimate[units], lower, upper, self.settings.level
        )

    @cached_property
    def _rank_interval(self) -> list[Floats]:
        units = self._having(self.lower)
        ends = self._contenders.rank_interval() if len(units) else (np.nan, np.nan)
        return [self._spread(units, end) for end in ends]

    def _expected_gain(self) -> float | None:
        """In standard errors, a posterior mean's loss is 1 less its move squared."""
        summary = self._estimates.statistics or self._summary
        if self._estimates.posterior is None:
            return None
        with np.errstate(invalid="ignore"):
            start = summary.family.pick(summary.mean, np.nan * summary.mean)
            moves = summary.weight * self.precision * (self.model_estimate - start) ** 2
        moves = moves[np.isfinite(moves) & (summary.weight > 0)]
        return min(float(moves.mean()), 1.0) if len(moves) else None

    def _require_like(self, sample: Sample) -> None:
        old, new = self._summary, sample.summary
        if new.family != old.family:
            raise InputError(
                f'The rule was fitted to the family "{old.family.name}", and the new units are '
                f'"{new.family.name}". Build both the same way.'
            )
        if new.covariates.shape[1] != old.covariates.shape[1]:
            raise InputError(
                f"The rule was fitted with {old.covariates.shape[1]} covariates, and the new "
                f"units have {new.covariates.shape[1]}. Pass the same ones."
            )
