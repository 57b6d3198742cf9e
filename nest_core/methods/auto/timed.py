"""The blend for means with a time.

Each period's shock is taken out, and the blend without a time estimates each unit's average so
far. That is the answer for the past, and for the future of units that don't drift. For those that
do, or where backtests clearly prefer them, it is weighed against Kalman filters.
"""

from dataclasses import replace

import numpy as np

from nest_core.arrays import Selection
from nest_core.data.sample import Sample, Settings
from nest_core.methods.auto import forecasts, means
from nest_core.methods.auto.backtests import few_units
from nest_core.methods.method import Estimates, Rule
from nest_core.methods.nest.normal import TUNING_UNITS
from nest_core.panel.calendar import FittedPeriods, Placed
from nest_core.panel.forecaster import Forecaster, Outlooks
from nest_core.panel.limits import find_limits, within
from nest_core.priors.normal.posterior import NormalMixture
from nest_core.results.state import pack, unpack
from nest_core.results.tuning import Tuning
from nest_core.results.verdict import chance_of_spread

_TUNING_ROWS = 500_000
_NO_BACKTEST = "There are too few periods to test a forecast, so `auto` "
_NO_TIME = (
    "The new units have no time, so their estimates don't allow for good and bad periods, or for "
    "change over time."
)


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the panel and its rule for the past, and for the future backtest them."""
    history, rows = sample.history, sample.rows
    if history is None or rows is None or history.period is None:
        return means.tune(sample, settings)
    some = few_units(rows, settings.seed, TUNING_UNITS, _TUNING_ROWS)
    horizon, aim = settings.horizon or forecasts.usual_wait(some), settings.aim or "future"
    whole = some if len(some.unit) == len(rows.unit) else rows
    fitted = Forecaster.fit(whole, some, horizon, settings.seed)
    outlooks = Outlooks(fitted, Placed(some, fitted.shocks.effect), aim)
    steady = forecasts.tune_steady(outlooks, _centre(fitted, aim), settings)
    state = {"forecaster": pack(fitted), "steady": steady.to_dict(), "limits": find_limits(some)}
    if aim == "past":
        return replace(steady, state=state)

    drifts = bool(fitted.model.drifting)
    chosen, validation = forecasts.backtest(history, replace(settings, horizon=horizon), drifts)
    notes = steady.notes + _outlook_notes(fitted, outlooks)
    if validation is None:
        validation = None if drifts else steady.validation
        notes += (
            _NO_BACKTEST
            + ("was tested on rows hidden at random." if validation else ("wasn't tested.")),
        )
    is_blended = drifts or chosen.weights["steady"] < 1
    blend = chosen.weights if is_blended else steady.blend
    if is_blended:
        state |= {"coefficients": pack(chosen.coefficients), "exponent": chosen.exponent}
    return Tuning(steady.candidates, blend, validation, notes, state)


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the blend that `tune` chose."""
    if "forecaster" not in tuning.state:
        return means.train(sample, settings, tuning)
    assert sample.history is not None
    fitted, aim = unpack(Forecaster, tuning.state["forecaster"]), settings.aim or "future"
    calendar = FittedPeriods.of(sample.history, fitted.shocks.effect, fitted.outlook)
    so_far = forecasts.train_steady(sample, settings, Tuning.from_dict(tuning.state["steady"]))
    centre, effects = _centre(fitted, aim), calendar.effects(fitted.shocks.weight)

    def rule(new: Sample) -> Estimates:
        if new.rows is None or new.rows.period is None:
            summary = new.summary.replace(mean=new.summary.mean + centre - fitted.shocks.centre)
            estimates = so_far(Sample(summary))
            return replace(estimates, notes=(_NO_TIME, *estimates.notes), aim=aim)
        placed = calendar.place(new.rows)
        outlooks = Outlooks(fitted, placed, aim)
        steady = forecasts.with_stand_ins(outlooks.steady(centre, settings.half_life), centre)
        estimates = so_far(steady)
        if "exponent" in tuning.state:
            estimates = _forecast(outlooks, estimates, centre, settings, tuning)
        is_told = (outlooks.cells.count > 0) & (steady.summary.count >= settings.min_replicates)
        return replace(
            within(estimates, tuning.state["limits"], new.rows.value),
            notes=placed.notes + estimates.notes,
            effects=effects,
            aim=aim,
            chance_of_spread=lambda: chance_of_spread(steady.summary.take(is_told)),
        )

    return rule


def _centre(fitted: Forecaster, aim: str) -> float:
    return fitted.shocks.centre + (fitted.outlook if aim == "future" else 0.0)


def _forecast(
    outlooks: Outlooks, so_far: Estimates, centre: float, settings: Settings, tuning: Tuning
) -> Estimates:
    chosen = forecasts.ForecastBlend(
        tuning.blend, np.array(tuning.state["coefficients"]), tuning.state["exponent"]
    )
    mean, variance = chosen.forecast(outlooks, so_far, centre, settings.half_life)

    def posterior(units: Selection) -> NormalMixture:
        own = variance[None, units]
        return NormalMixture(np.ones_like(own), mean[None, units], own, centre)

    return replace(so_far, target=centre + mean, posterior=posterior)


def _outlook_notes(fitted: Forecaster, outlooks: Outlooks) -> tuple[str, ...]:
    """Warn where what all units will share is large beside the intervals, which leave it out."""
    if fitted.outlook_error**2 <= np.median(outlooks.plain.variance) / 4:
        return ()
    return (
        "All units rise and fall together from period to period, and forecasts of that typically "
        f"miss by {fitted.outlook_error:.2g}. The intervals leave that out, so next period's true "
        "values may miss them more often.",
    )
