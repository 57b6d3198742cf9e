"""What a fit returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from importlib import import_module
from operator import attrgetter
from typing import Any

import numpy as np

from nest_core.arrays import Floats, Labels
from nest_core.cores import share
from nest_core.data.alignment import aligned
from nest_core.data.estimates import Estimates, Rule
from nest_core.data.replicates import Replicates, prepare
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.records.status import Status
from nest_core.records.tuning import Effect, Tuning
from nest_core.results import ranks
from nest_core.results.uncertainty import Uncertainty
from nest_core.results.verdict import Verdict, judge, seem_alike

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
    _sample: Sample = field(repr=False)
    _rule: Rule = field(repr=False)
    _fitted: "Result | None" = field(default=None, repr=False)

    @classmethod
    def _of(
        cls,
        method: str,
        settings: Settings,
        tuning: Tuning,
        notes: tuple[str, ...],
        sample: Sample,
        rule: Rule,
        fitted: "Result | None" = None,
    ) -> "Result":
        """Apply a rule, and add its notes. `fitted` is the result that new units are ranked in."""
        estimates = rule(sample)
        result = cls(
            method,
            settings,
            tuning,
            tuple(dict.fromkeys(notes + estimates.notes)),
            sample,
            rule,
            fitted,
        )
        vars(result)["_estimates"] = estimates
        return result

    def __getstate__(self) -> dict[str, Any]:
        # All the rest follows from these.
        return {each.name: getattr(self, each.name) for each in fields(self)}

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

    @cached_property
    def threshold(self) -> float:
        """The value that `probability` refers to: by default the mean of the estimates."""
        chosen = self.settings.threshold
        chosen = self._summary.family.null_value if chosen is None else chosen
        return (self._fitted or self)._average if chosen is None else chosen

    @property
    def probability(self) -> Floats:
        """The chance that the unit's true value exceeds `threshold`."""
        return self._uncertainty.margins.probability

    @cached_property
    def rank(self) -> Floats:
        """1 for the best estimate, by `settings.better`. Ties share their best rank."""
        among = None if self._fitted is None else _known(self._fitted._merit)
        return _where_known(partial(ranks.rank, among=among), self._merit)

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
        among = None if self._fitted is None else _known(self._fitted.sign_error)
        return _where_known(partial(ranks.q_values, among=among), self.sign_error)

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
        summary = self._estimates.statistics or self._summary
        units = summary.take(self._summary.n_replicates >= self.settings.min_replicates)
        return judge(units, self.tuning.validation, self._expected_gain, self._are_alike)

    def predict(self, new: Summary | Replicates) -> "Result":
        """Apply the fitted rule to other units, and rank each among the fitted ones."""
        sample, notes = prepare(new, self.settings)
        fitted = self._fitted or self
        sample = aligned(sample, fitted._summary)
        return Result._of(
            self.method, self.settings, self.tuning, notes, sample, self._rule, fitted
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

    @property
    def _summary(self) -> Summary:
        return self._sample.summary

    @cached_property
    def _estimates(self) -> Estimates:
        return self._rule(self._sample)

    @cached_property
    def _average(self) -> float:
        # An exact sum, so that the order of the units leaves no trace.
        known = _known(self.estimate)
        return math.fsum((known / len(known)).tolist()) if len(known) else np.nan

    @property
    def _merit(self) -> Floats:
        sign = 1 if self.settings.better == "higher" else -1
        return (sign if self._estimates.is_ranked else np.nan) * self.estimate

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        threshold = self._summary.family.from_user(np.array(self.threshold))
        among = None if self._fitted is None else self._fitted._uncertainty
        return Uncertainty(self._estimates, self.settings, threshold, among)

    def _are_alike(self, units: Summary) -> bool:
        """Tell whether all units may be equal. They aren't if one is surely off the average."""
        are_alike = self._estimates.are_alike
        if not (seem_alike(units) if are_alike is None else are_alike):
            return False
        average = self._summary.family.from_user(np.array(self._average))
        return not self._uncertainty.is_any_apart(average)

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


def _known(column: Floats) -> Floats:
    return column[~np.isnan(column)]


def _where_known(function: Callable[[Floats], Floats], column: Floats) -> Floats:
    """Apply a function to the entries that aren't NaN, and leave the others so."""
    answer, is_known = np.full(len(column), np.nan), ~np.isnan(column)
    answer[is_known] = function(column[is_known])
    return answer
