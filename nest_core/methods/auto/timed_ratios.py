"""The blend for Sharpe ratios with a time."""

from dataclasses import replace
from functools import partial

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.families import get_family
from nest_core.methods.auto.backtests import few_units
from nest_core.methods.auto.blend import combine
from nest_core.methods.auto.ratio_scoring import RatioCards, drift_variances, tempered
from nest_core.methods.method import Estimates, Rule
from nest_core.panel.calendar import FittedPeriods
from nest_core.panel.funds import FundModel, FundRatios
from nest_core.priors.moderation import Moderation
from nest_core.priors.ratio import RatioLaw, Stabilised, from_stable, steepness
from nest_core.results.state import pack, unpack
from nest_core.results.status import Status
from nest_core.results.tuning import Tuning, Validation
from nest_core.validation.folds import MOST_UNITS, Fold, later_periods, random_replicates
from nest_core.validation.scoring import Scorecard, score

UNCHECKED = (
    "There are too few returns to hide some for a test, so `auto` uses cautious settings, "
    "unchecked."
)
_NO_TIME = (
    "The new units have no time, so their estimates don't allow for the market's ups and downs."
)
_BACKTESTS, _FOLDS = 6, 4
_MOST_ROWS = 500_000
_STEADY = {"market": 1.0}
_ANCHOR = {"market": 0.75, "recent_market": 0.25}
_WITH_LUCK, _FEWEST_FOR_LUCK = ("unbiased", "momentum"), 3
"""It takes several backtests to show that the market's luck lasts."""


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the market and the priors, and for the future weigh the candidates by backtest."""
    history = sample.history
    assert history is not None
    span = max(history.family.usual_span, round(history.n_periods / 10))
    settings = replace(settings, horizon=settings.horizon or span)
    model = FundModel.fit(*_rows(sample), settings)
    state = {"model": pack(model), "moderation": pack(Moderation.fit(sample.summary))}
    some = few_units(history, settings.seed, MOST_UNITS, _MOST_ROWS)
    drift: Floats
    if settings.aim == "past":
        weights, drift, validation = _STEADY, np.zeros(2), _check_past(model, some, settings)
    else:
        weights, drift, validation = _backtest(some, settings)
    notes = (UNCHECKED,) * (validation is None)
    return Tuning((), dict(weights), validation, notes, state | {"drift": pack(drift)})


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the blend that `tune` chose."""
    assert sample.history is not None
    model, aim = unpack(FundModel, tuning.state["model"]), settings.aim or "future"
    market, moderation = model.market, unpack(Moderation, tuning.state["moderation"])
    calendar = FittedPeriods.of(sample.history, market.shock, model.outlook)
    effects = replace(calendar, shock=market.typical * market.shock).effects(market.weight)
    # The market's average is itself known only as well as so many periods tell it.
    premium_variance = (aim == "future") / max(market.weight.sum(), 1)

    def rule(new: Sample) -> Estimates:
        units = new.summary
        notes: tuple[str, ...]
        if new.history is None or new.history.period is None:
            loading, notes = np.full(len(units), market.prior.centre), (_NO_TIME,)
            design = np.column_stack([model.design.matrix(units.covariates), loading])
            own = Stabilised.of(units.raw, units.count, 1 / units.weight)
            law = model.priors[0].posterior(own, design[:, : model.priors[0].slopes.shape[1]])
            stable = law.moments[0]
        else:
            whole = _rows(new)[0]
            history, shock, notes = calendar.place(whole)
            assert whole.period is not None
            start = new.history.n_periods - (new.window or new.history.n_periods)
            window = history.where(whole.period >= start) if start > 0 else history
            ratios = model.apply(history, window, shock, settings.half_life)
            law, loading = ratios.law, ratios.loadings.loading
            stable = combine(_guess(ratios), tuning.blend)
        steep = steepness(stable)
        drift = np.array(tuning.state["drift"]) @ [1 - steep, steep]
        shared = loading**2 * premium_variance * (1 - steep)
        return Estimates(
            from_stable(stable),
            1 / moderation.apply(units),
            {Status.OUTLIER: law.weight[-1] >= 0.5},
            partial(RatioLaw.around, law, stable, drift + shared),
            notes=notes,
            effects=effects,
            aim=aim,
            relative=partial(RatioLaw.around, law, stable, drift),
        )

    return rule


def _rows(sample: Sample) -> tuple[Rows, Rows]:
    """Return all the rows of the units to estimate, and those in the window."""
    history, window = sample.history, sample.rows
    assert history is not None and window is not None
    if sample.window is None:
        return window, window
    return (history if sample.members is None else history.of_units(sample.members)), window


def _guess(ratios: FundRatios) -> dict[str, Floats]:
    return tempered(ratios.guesses(), ratios.funds.count)


def _backtest(rows: Rows, settings: Settings) -> tuple[dict[str, float], Floats, Validation | None]:
    """Return the candidates' weights, the variances of drift, and the blend's score."""
    folds = list(later_periods(rows, settings, _BACKTESTS))
    anchor = _ANCHOR if settings.half_life is None else _STEADY
    if not folds:
        return anchor, np.zeros(2), None
    fits = []
    for fold in folds:
        history, window = _rows(fold.sample)
        model = FundModel.fit(history, window, settings)
        fits.append(model.apply(history, window, model.market.shock, settings.half_life))
    cards = RatioCards(folds, is_backtest=True)
    tables = [_guess(each) for each in fits]
    if len(folds) < _FEWEST_FOR_LUCK:
        tables = [{name: t[name] for name in t if name not in _WITH_LUCK} for t in tables]
    weights, blended, validation = cards.weigh(tables, anchor)
    swings = [_swing(rows, fold, settings.horizon or 1) for fold in folds]
    return weights, drift_variances(cards, fits, cards.gather(swings), blended), validation


def _swing(rows: Rows, fold: Fold, span: int) -> Floats:
    """Return each fund's deviation in the periods kept, over that in those held out."""
    assert fold.sample.history is not None
    start = fold.sample.history.n_periods
    held = rows.between(start, start + span).summarise().take(fold.units)
    return np.sqrt(fold.sample.summary.variance * held.sample_precision)


def _check_past(model: FundModel, history: Rows, settings: Settings) -> Validation | None:
    """Score the prior on random returns, each less its period's shock and in its fund's units."""
    rows = history.latest(settings.window)
    ratios = model.apply(history, rows, model.market.shock, None)
    (loading, _, own_share), funds = ratios.loadings, ratios.funds
    value = rows.value / funds.sd[rows.unit] - loading[rows.unit] * model.market.shock[rows.period]
    rows = replace(rows, value=value, family=get_family("normal"), squares=None, multiplicity=None)
    folds = list(
        random_replicates(rows.where(funds.is_usable[rows.unit]), Settings(settings.seed), _FOLDS)
    )
    estimates = []
    for fold in folds:
        kept, units = fold.sample.summary, fold.units
        own = Stabilised.of(kept.mean, funds.count[units], own_share[units] / kept.weight)
        law = model.priors[0].posterior(own, ratios.design[units])
        estimates.append(from_stable(law.moments[0])[fold.is_scored])
    if not folds:
        return None
    card = Scorecard.of(folds, [fold.is_scored for fold in folds], is_backtest=False)
    return score(card, np.concatenate(estimates), True)
