"""All that is taken out before a method runs, fitted to a sample or to a fold."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.effects.adjustment import Adjustment
from nest_core.effects.kinds import Hearsay, KindEffects, is_shifted
from nest_core.effects.rows import AdjustedRows
from nest_core.effects.strata import Strata
from nest_core.records.tuning import Effect


@dataclass(frozen=True)
class FittedEffects:
    """Those of the controls and factors, and of the kinds; None where there are none."""

    adjustment: Adjustment | None = None
    kinds: KindEffects | None = None

    def __bool__(self) -> bool:
        return self.adjustment is not None or self.kinds is not None

    @classmethod
    def fit(
        cls, sample: Sample, settings: Settings, has_intervals: bool = True
    ) -> tuple[Self, Sample]:
        """Fit them to the window's rows. Return them, and what `adjust` makes of the sample."""
        history, adjustment = sample.history, None
        if history is not None and (history.controls or history.factors):
            adjustment = Adjustment.fit(history.latest(sample.window), has_intervals)
        sample = cls(adjustment).adjust(sample, settings)
        return cls(adjustment, KindEffects.fit(sample) if sample.summary.groups else None), sample

    @property
    def notes(self) -> tuple[str, ...]:
        notes = () if self.adjustment is None else tuple(self.adjustment.notes)
        return notes + tuple(
            f"Units with different labels in `{levels.term}` differ no more than luck would make "
            "them, so that column doesn't move the estimates."
            for levels in (self.kinds.columns if self.kinds else ())
            if not levels.variance
        )

    def table(self, fitted: Sample) -> tuple[Effect, ...]:
        """Return the effects as users see them, with the labels of the sample that was fitted."""
        found: list[Effect] = []
        summary = fitted.summary
        if self.adjustment is not None and fitted.history is not None:
            found += self.adjustment.effects(fitted.history)
        # The effects of counts are read as on the log odds, which these aren't.
        if self.kinds is not None and not summary.family.rate_of:
            for levels in self.kinds.columns:
                found += levels.effects(summary.groups[levels.term])
        return tuple(found)

    def adjust(self, sample: Sample, settings: Settings, codes: Integers | None = None) -> Sample:
        """Return the sample without its controls and factors; see `Adjustment.apply`."""
        if self.adjustment is None:
            return sample
        assert sample.history is not None
        rows = self.adjustment.apply(sample.history, codes)
        adjusted = Sample.from_rows(rows, replace(settings, window=sample.window))
        if sample.members is not None:
            adjusted = adjusted.take(np.isin(np.arange(rows.n_units), sample.members))
        adjusted.summary.unit = sample.summary.unit
        return adjusted

    def for_training(self, adjusted: Sample) -> Sample:
        """Return the sample from which a method learns."""
        if self.kinds is None:
            return adjusted
        return without_kinds(adjusted, self.kinds.fitted, self.kinds.fitted.for_training)


def refit(kept: Rows, held: Rows, settings: Settings) -> tuple[Rows, Rows]:
    """Return a fold's two parts, adjusted by effects that are fitted to `kept` alone."""
    if not (isinstance(kept, AdjustedRows) and isinstance(held, AdjustedRows)):
        return kept, held
    if not (kept.controls or kept.factors or kept.groups) or not len(kept.unit):
        return kept, held
    kept, held = kept.as_given(), held.as_given()
    effects, sample = FittedEffects.fit(
        Sample.from_rows(kept, settings), settings, has_intervals=False
    )
    if effects.adjustment is not None:
        # As new rows, so that their weights allow for the errors of their own effects.
        held = effects.adjustment.apply(_filled_from(kept, held), np.full(held.n_units, -1))
    if (kinds := effects.kinds) is not None and is_shifted(sample.summary):
        # With this taken out, the held-out value is to the training value as the rule sees it.
        hearsay = kinds.fitted
        gap = kinds.leaning(hearsay) * (hearsay.best - hearsay.for_training)
        held = replace(held, value=held.value - (hearsay.for_training + gap)[held.unit])
    history = effects.for_training(sample).history
    assert history is not None
    return history, held


def _filled_from(kept: Rows, held: Rows) -> Rows:
    """Return `held` with its units' kept means in place of missing controls."""
    strata, code, controls = Strata.of(kept), Strata.of(held).code, dict(held.controls)
    for name, column in held.controls.items():
        if (is_missing := np.isnan(column)).any():
            usual = strata.mean(kept.controls[name], np.nan)[code]
            controls[name] = np.where(is_missing, usual, column)
    return replace(held, controls=controls)


def without_kinds(sample: Sample, hearsay: Hearsay, effect: Floats) -> Sample:
    """Return the sample less `effect`, or else with the hearsay as covariates."""
    shifts, history = is_shifted(sample.summary), sample.history

    def changed(summary: Summary) -> Summary:
        if shifts:
            return summary.replace(mean=summary.mean - effect)
        return summary.replace(covariates=np.hstack([summary.covariates, hearsay.covariates]))

    if history is not None:
        history, column = AdjustedRows.of(history), effect if shifts else hearsay.covariates
        by_code = np.zeros((history.n_units, *column.shape[1:]))
        by_code[slice(None) if sample.members is None else sample.members] = column
        if shifts:
            history = replace(history, value=history.value - by_code[history.unit])
        else:
            history = replace(history, covariates=np.hstack([history.covariates, by_code]))
    recent = None if sample.recent is None else changed(sample.recent)
    return replace(sample, summary=changed(sample.summary), recent=recent, history=history)
