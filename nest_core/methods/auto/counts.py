"""`auto` for counts: the exact posterior under a flexible prior, blended with other candidates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nest_core.counts.folds import CountFold, random_parts
from nest_core.counts.model import CountModel
from nest_core.counts.reading import FittedColumns
from nest_core.counts.reporting import notes
from nest_core.counts.rows import CountRows
from nest_core.counts.rule import CountRule
from nest_core.counts.validation import unchecked, validate
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.methods.auto.forecasts import usual_wait
from nest_core.methods.method import Rule
from nest_core.results.tuning import Tuning
from nest_core.validation.folds import backtest_spans, some_units

_FOLDS = 4
_NO_BACKTEST = (
    "Too few units appear in a later period to test a forecast, so `auto` was tested on a part of "
    "the counts, hidden at random."
)


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the candidates, and weigh them on later periods or on random parts of the counts."""
    data, seed = sample.rows or sample.statistics, settings.seed
    columns = FittedColumns.of(sample.history or data)
    rows, horizon = columns.read(data), None
    if isinstance(data, Rows) and columns.periods is not None and settings.aim != "past":
        horizon = settings.horizon or usual_wait(data)
    model, net = CountModel.fit(rows, horizon, settings.half_life, seed)
    if horizon is not None and settings.half_life is None:
        model = model.with_drift(net, seed)

    choice = unchecked(model)
    fallback: tuple[str, ...] = ()
    if sample.history is not None and horizon is not None:
        choice = validate(model, _backtests(sample.history, columns, settings), seed)
    # The rows behind a Summary can't be held out, and thinning can't part a row from its luck.
    can_split = sample.history is not None or not model.pooling.dispersion
    if choice.validation is None and model.drift is None and can_split:
        choice = validate(model, _random_folds(rows, model, seed), seed)
        if horizon is not None and choice.validation is not None:
            fallback = (_NO_BACKTEST,)
    if choice.half_life is not None and choice.weights.get("recent"):
        model = model.with_recent(net, choice.half_life, seed)
    if choice.weights.get("transform"):
        model = model.with_transform(net, seed)
    state = CountRule.state(columns, model)
    return Tuning((), choice.weights, choice.validation, notes(model, net) + fallback, state)


def train(_sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the blend that `tune` chose."""
    return CountRule.of(tuning.state, tuning.blend, settings.aim or "future")


def _random_folds(rows: CountRows, model: CountModel, seed: int) -> Iterator[CountFold]:
    is_whole = bool(model.pooling.dispersion)
    if not is_whole and model.pooling.offsets is None:
        # Then only the totals matter, and how they were cut into rows leaves no trace.
        rows = replace(CountRows.of(rows.totals()), kinds=rows.kinds)
    return random_parts(rows, is_whole, _FOLDS, seed)


def _backtests(history: Rows, columns: FittedColumns, settings: Settings) -> Iterator[CountFold]:
    some = some_units(history, settings.seed)
    rows = columns.read(some)
    assert rows.period is not None
    for end, stop in backtest_spans(history, settings, _FOLDS):
        is_kept = (rows.period < end) & (rows.period >= end - (settings.window or end))
        count = rows.total(is_kept * rows.copies)
        is_fitted = (count >= min(settings.min_replicates, end))[rows.unit]
        is_held = (rows.period >= end) & (rows.period < stop)
        kept, held = rows.where(is_kept & is_fitted), rows.where(is_held & is_fitted)
        yield CountFold(kept, held, np.arange(rows.n_units), end, stop - end)
