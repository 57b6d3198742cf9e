"""The candidate forecasts of means, and the backtests that weigh them."""

from dataclasses import dataclass, replace

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.methods.auto import means
from nest_core.methods.auto.backtests import few_units, mean_by_backtest, weigh_forecasts
from nest_core.methods.auto.blend import combine
from nest_core.methods.auto.regression import regress
from nest_core.methods.method import Estimates, Rule
from nest_core.panel.calendar import Placed
from nest_core.panel.filter import Forecast
from nest_core.panel.forecaster import Forecaster, Outlooks
from nest_core.results.status import Status
from nest_core.results.tuning import Tuning, Validation
from nest_core.validation.folds import Fold, later_periods
from nest_core.validation.scoring import Scorecard, score

_BACKTESTS = 4
_MOST_UNITS, _MOST_ROWS, _MOST_CELLS = 5_000, 300_000, 25_000
_STEADY = {"steady": 1.0}
_ANCHOR = dict.fromkeys(("steady", "scaled_filter", "robust_filter"), 1 / 3)
_ENOUGH = 0.5
"""The weight from which `steady` stands alone for units that don't drift."""
_RIDGE = 10.0
_LEASH = 0.25
"""In posterior standard deviations, for each of a unit's replicates."""
_EXPONENTS = (0.0, 0.5, 1.0)


@dataclass(frozen=True)
class ForecastBlend:
    """What the backtests chose.

    Attributes:
        coefficients: of the regression, on the other candidates.
        exponent: how far a noisier unit also drifts more, from 0 to 1. It sets the intervals.
    """

    weights: dict[str, float]
    coefficients: Floats
    exponent: float = 0.5

    def forecast(
        self, outlooks: Outlooks, so_far: Estimates, centre: float, half_life: float | None
    ) -> Forecast:
        """Return the blend as a distance from `centre`, the cohort's in `so_far`."""
        guesses = _guess(outlooks, so_far.target - centre, half_life)
        if len(self.coefficients):
            moves = np.column_stack(list(guesses.values())) @ self.coefficients
            guesses["regression"] = combine(guesses, _ANCHOR) + moves
        mean, variance = combine(guesses, self.weights), _variance(outlooks, self.exponent)
        if half_life is not None:
            # The half-life is the user's, and may be far from what the data would choose.
            return Forecast(mean, variance + (mean - outlooks.plain.mean) ** 2)
        mean = _leashed(mean, guesses, _leash(outlooks))
        # One normal prior would drag a lone real effect toward the rest.
        alone = outlooks.about(so_far.target - centre)
        return Forecast(np.where(_is_alone(outlooks, so_far), alone, mean), variance)


def usual_wait(rows: Rows) -> int:
    """Return the periods between a unit's rows, on average, up to a tenth of all periods."""
    assert rows.period is not None
    gaps = np.diff(rows.period)[np.diff(rows.unit) == 0]
    wait = gaps[gaps > 0].mean() if gaps.any() else 1
    return max(round(min(wait, rows.n_periods / 10)), 1)


def tune_steady(outlooks: Outlooks, centre: float, settings: Settings) -> Tuning:
    """Tune the rule for each unit's average so far."""
    steady = outlooks.steady(centre, settings.half_life)
    if not steady.summary.has_variance.any():
        # The shocks explain everything, and the rule needs some noise to measure by.
        noise = np.full(len(steady.summary), max(abs(centre) * 1e-9, 1e-40) ** 2)
        steady = Sample(steady.statistics.replace(variance=noise, count=steady.summary.count + 1))
    tuning = means.tune(steady, _timeless(settings))
    return tuning if steady.history is not None else replace(tuning, notes=())


def train_steady(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    return means.train(sample, _timeless(settings), tuning)


def with_stand_ins(sample: Sample, centre: float) -> Sample:
    """Make units without rows typical ones of almost no weight."""
    units, is_empty = sample.statistics, sample.summary.weight == 0
    if not is_empty.any():
        return sample
    stand_ins = units.replace(
        mean=np.where(is_empty, centre, units.mean),
        weight=np.where(is_empty, 1e-12 * np.min(units.weight[~is_empty], initial=1), units.weight),
        count=np.where(is_empty, 1, units.count),
    )
    return Sample(stand_ins, history=sample.history)


def backtest(
    history: Rows, settings: Settings, drifts: bool
) -> tuple[ForecastBlend, Validation | None]:
    """Refit before each of the last spans, weigh the candidates, and score their blend."""
    anchor = _ANCHOR if drifts and settings.half_life is None else _STEADY
    rows = few_units(history, settings.seed, _MOST_UNITS, _MOST_ROWS)
    folds = [_by_weight(fold) for fold in later_periods(rows, settings, _BACKTESTS)][::-1]
    if not folds:
        return ForecastBlend(dict(anchor), np.empty(0)), None
    so_far: Rule | None = None
    tables, levels, scored, spreads, leashes = [], [], [], [], []
    for fold in folds:
        kept = fold.sample.rows
        assert kept is not None
        fitted = Forecaster.fit(kept, kept, settings.horizon or 1, settings.seed, _MOST_CELLS)
        outlooks = Outlooks(fitted, Placed(kept, fitted.shocks.effect))
        if so_far is None:
            # The costliest part is tuned once, before the earliest span.
            some = few_units(kept, settings.seed, _MOST_UNITS // 2, _MOST_ROWS // 3)
            tuning = tune_steady(Outlooks(fitted, Placed(some, fitted.shocks.effect)), 0, settings)
            so_far = train_steady(fold.sample, settings, tuning)
        estimates = so_far(with_stand_ins(outlooks.steady(0, settings.half_life), 0))
        ordinary = fold.is_scored & ~_is_alone(outlooks, estimates)
        scored.append(keep := ordinary if ordinary.any() else fold.is_scored)
        guesses = _guess(outlooks, estimates.target, settings.half_life)
        tables.append({name: guess[keep] for name, guess in guesses.items()})
        levels.append(np.full(keep.sum(), fitted.shocks.centre + fitted.outlook))
        spreads.append(_held_out_variances(outlooks, fold)[:, keep])
        leashes.append(_leash(outlooks)[keep])
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    card, level = Scorecard.of(folds, scored, is_backtest=True), np.concatenate(levels)
    centred = replace(card, held_out=card.held_out - level)
    coefficients: Floats = np.empty(0)
    if drifts and len(folds) > 1 and settings.half_life is None:
        coefficients, table["regression"] = _regression(table, centred)
    weights, blended = weigh_forecasts(table, centred, anchor, is_level_free=True)
    if not drifts and weights["steady"] >= _ENOUGH:
        return ForecastBlend(dict(_STEADY), np.empty(0)), score(
            card, level + table["steady"], False
        )
    if settings.half_life is None:
        blended = _leashed(blended, table, np.concatenate(leashes))
    misses = centred.held_out - blended
    misses, variances = misses - mean_by_backtest(card, misses), np.hstack(spreads)
    # Student's t on four degrees, so that a few wild misses don't decide.
    deviances = np.sum(np.log(variances) + 5 * np.log1p(misses**2 / (2 * variances)), axis=1)
    choice = ForecastBlend(weights, coefficients, _EXPONENTS[np.argmin(deviances)])
    return choice, score(card, level + blended, False)


def _guess(outlooks: Outlooks, so_far: Floats, half_life: float | None) -> dict[str, Floats]:
    cells, is_seen = outlooks.cells, outlooks.cells.count > 0
    if half_life is not None:
        recent = outlooks.rows.discount(outlooks.rows.summarise(), half_life).mean
        average = np.where(is_seen, recent, so_far)
        return {"steady": so_far, "average": average, "centre": outlooks.centre}
    return {
        "steady": outlooks.carried(so_far),
        "filter": outlooks.plain.mean,
        "scaled_filter": outlooks.scaled.mean,
        "robust_filter": outlooks.robust(),
        "average": np.where(is_seen, cells.mean(cells.value), so_far),
        "latest": np.where(is_seen, cells.last(cells.value), so_far),
    }


def _regression(table: dict[str, Floats], card: Scorecard) -> tuple[Floats, Floats]:
    """Return the coefficients of a move from the anchor, and forecasts by other backtests'."""
    start, design = combine(table, _ANCHOR), np.column_stack(list(table.values()))
    columns = [*design.T, card.held_out - start]
    centred = np.column_stack([column - mean_by_backtest(card, column) for column in columns])

    def fit(keep: Mask) -> Floats:
        return regress(centred[keep, :-1], centred[keep, -1], card.weight[keep] / _RIDGE)

    predicted = start.copy()
    for own in (card.shock == backtest for backtest in np.unique(card.shock)):
        predicted[own] += design[own] @ fit(~own)
    return fit(card.shock >= 0), predicted


def _leash(outlooks: Outlooks) -> Floats:
    """Return how far a unit may stray from the two robust candidates.

    Backtests mostly score units that are seen often, and the others believe one wild value.
    """
    replicates = outlooks.cells.count + outlooks.cells.degrees
    return _LEASH * replicates * np.sqrt(outlooks.plain.variance)


def _leashed(blend: Floats, guesses: dict[str, Floats], leash: Floats) -> Floats:
    robust = guesses["steady"], guesses["robust_filter"]
    return np.clip(blend, np.minimum(*robust) - leash, np.maximum(*robust) + leash)


def _variance(outlooks: Outlooks, exponent: float) -> Floats:
    """Between a model in which only a unit's noise is its own, and one in which all is."""
    whole = outlooks.plain.variance * outlooks.scale
    variance = outlooks.scaled.variance ** (1 - exponent) * whole**exponent
    return np.maximum(variance, np.minimum(outlooks.fitted.doubt, outlooks.average.error))


def _held_out_variances(outlooks: Outlooks, fold: Fold) -> Floats:
    noise = outlooks.model.passing + outlooks.model.noise / np.where(fold.is_scored, fold.weight, 1)
    return np.array([_variance(outlooks, power) for power in _EXPONENTS]) + outlooks.scale * noise


def _is_alone(outlooks: Outlooks, so_far: Estimates) -> Mask:
    return outlooks.is_wild | so_far.flags.get(Status.OUTLIER, False)


def _by_weight(fold: Fold) -> Fold:
    """Weigh each unit by its held-out rows alone: noisy units are the ones that forecasts miss."""
    held = fold.sample.summary.weight * fold.raw_share / np.maximum(1 - fold.raw_share, 1e-12)
    return replace(fold, weight=np.where(fold.is_scored, held, 0.0))


def _timeless(settings: Settings) -> Settings:
    return replace(settings, half_life=None, window=None, horizon=None, aim=None)
