"""What a fit returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from typing import Any

import numpy as np

from nest_core.arrays import Floats, Labels
from nest_core.cores import share
from nest_core.data.replicates import Replicates, prepare
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.errors import InputError
from nest_core.methods.method import Estimates, Rule
from nest_core.results import ranks
from nest_core.results.status import Status
from nest_core.results.tuning import Effect, Tuning
from nest_core.results.uncertainty import Uncertainty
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
        return self._summary.family.to_user(self._uncertainty.margins.lower)

    @cached_property
    def upper(self) -> Floats:
        return self._summary.family.to_user(self._uncertainty.margins.upper)

    @property
    def threshold(self) -> float:
        """The value that `probability` refers to: by default the mean of the estimates."""
        return self._threshold

    @property
    def probability(self) -> Floats:
        """The chance that the unit's true value exceeds `threshold`."""
        return self._uncertainty.margins.probability

    @cached_property
    def rank(self) -> Floats:
        """1 for the best estimate, by `settings.better`. Ties share their best rank."""
        merit = self.estimate if self.settings.better == "higher" else -self.estimate
        return _where_known(ranks.rank, merit if self._estimates.is_ranked else np.nan * merit)

    @property
    def rank_lower(self) -> Floats:
        """The best rank in the interval for the true one."""
        return np.minimum(self._uncertainty.rank_interval[0], self.rank)

    @property
    def rank_upper(self) -> Floats:
        """The worst rank in that interval."""
        return np.maximum(self._uncertainty.rank_interval[1], self.rank)

    @property
    def top_probability(self) -> Floats:
        """The chance of truly being among the best `settings.top`."""
        return self._uncertainty.top_probability

    @property
    def sign_error(self) -> Floats:
        """The chance that the true value isn't on the estimate's side of `threshold`."""
        return self._uncertainty.margins.sign_error

    @cached_property
    def q_value(self) -> Floats:
        """The expected share of sign errors among this unit and all surer ones."""
        return _where_known(ranks.q_values, self.sign_error)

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
        # `np.full` would make a string for each unit.
        status = np.array([Status.OK.value], dtype=object).repeat(len(self._summary))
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

    def to_dict(self) -> dict[str, Labels]:
        """Return the columns of `to_frame` by name, as arrays."""
        # The intervals share the cores by blocks. What follows can't, but falls into two halves.
        halves = attrgetter("top_probability", "rank_lower"), attrgetter("rank", "q_value")
        share(lambda half: half(self), halves, len(self.lower))
        return {name: getattr(self, name) for name in _COLUMNS} | dict(self.extras)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row a unit."""
        return import_module("pandas").DataFrame(self.to_dict())

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        threshold = self._summary.family.from_user(np.array(self._threshold))
        return Uncertainty(self._estimates, self.settings, threshold)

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


def _where_known(function: Callable[[Floats], Floats], column: Floats) -> Floats:
    """Apply a function to the entries that aren't NaN, and leave the others so."""
    answer, is_known = np.full(len(column), np.nan), ~np.isnan(column)
    answer[is_known] = function(column[is_known])
    return answer
