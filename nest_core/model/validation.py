"""Testing the model on held-out data, for the verdict. Nothing here moves an estimate."""

from dataclasses import replace

import numpy as np

from nest_core.data.estimates import MIN_UNITS
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.model.model import Model
from nest_core.records.tuning import Validation
from nest_core.validation.scoring import Fold, Scorecard, score
from nest_core.validation.splitters import end_to_end, later_periods, some_units

_BACKTESTS, _FOLDS = 3, 4
_MOST_UNITS, _MOST_ROWS = 3000, 100_000
_ENOUGH = 2000


def backtest(model: Model, sample: Sample, settings: Settings) -> Validation | None:
    """Fit again before each of the last spans, and score the forecasts of it."""
    history, forecaster, folds = sample.history, model.design.forecaster, []
    if history is None or forecaster is None:
        return None
    settings = replace(settings, horizon=forecaster.horizon, seed=0)
    for split in later_periods(_some(history), settings, _BACKTESTS):
        if (kept := _sample(split.kept, settings)) and (
            fold := _forecast(kept, split.held, settings)
        ):
            folds.append(fold)
    return score(Scorecard.of(folds, is_backtest=True)) if folds else None


def cross_validate(
    model: Model, sample: Sample, settings: Settings, complexity: float
) -> Validation | None:
    """Score estimates from most of each unit's data on the rest.

    The prior isn't fitted again. The score charges for its `complexity`, in parameters a unit.
    """
    if (rows := model.design.splittable(sample)) is None:
        return None
    rows, splits, n_entries = _some(rows), [], 0.0
    settings = replace(settings, window=None, min_replicates=1)
    for split in model.design.splits(rows, settings, _FOLDS):
        units = np.flatnonzero(split.kept.count * split.held.count)
        splits.append((units, split.kept.of_units(units), split.held.of_units(units)))
        # The noise of the score falls with the units scored, and with the rows that score them.
        if (n_entries := n_entries + len(units) + len(split.held.unit) / 10) > _ENOUGH:
            break
    # The model is the same in every fold, so they are estimated as one cohort.
    units = np.concatenate([split[0] for split in splits])
    if len(np.unique(units)) < MIN_UNITS:
        return None
    kept, held = map(end_to_end, list(zip(*splits, strict=True))[1:])
    design, family, calendar = model.design, rows.family, model.design.calendar(sample)
    fitted = Sample.from_rows(kept, settings)
    log_sizes = family.log_sizes(rows.summarise().take(units))
    target = model.estimates(fitted, settings, calendar, log_sizes).target
    before, after = (
        design.comparable(kept, fitted.summary, calendar),
        design.comparable(held, held.summarise(), calendar),
    )
    fold = Fold.of(units, family.scored(before, after, target), before.weight, after.weight)
    return None if fold is None else score(Scorecard.of([fold], is_backtest=False), complexity)


def _some(rows: Rows) -> Rows:
    # Where events are rare it takes more units to hold enough of them.
    events = rows.family.events(rows.value, rows.weight, rows.multiplicity)
    share = 1.0 if events is None else max(float(np.mean(rows.total(events) > 0)), 0.05)
    return rows.of_units(some_units(rows, int(_MOST_UNITS / share), int(_MOST_ROWS / share)))


def _sample(rows: Rows, settings: Settings) -> Sample | None:
    """Return the units of a split that can be fitted; None if they can't be shrunk."""
    if not len(rows.unit):
        return None
    sample = Sample.from_rows(rows, settings)
    fewest = min(settings.min_replicates, rows.n_periods or 1)
    sample = sample.take((sample.summary.count >= fewest) & (sample.summary.weight > 0))
    return (
        None
        if len(sample.summary) < MIN_UNITS or rows.family.why_not_shrunk(sample.summary)
        else sample
    )


def _forecast(kept: Sample, held: Rows, settings: Settings) -> Fold | None:
    model, before = Model.fit(kept, settings).model, kept.summary
    units = np.arange(len(before)) if kept.members is None else kept.members
    after = model.design.comparable(held, held.summarise(), None).take(units)
    target = model.estimates(kept, settings, model.design.calendar(kept)).target
    return Fold.of(units, before.family.scored(before, after, target), before.weight, after.weight)
