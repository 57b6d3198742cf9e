"""`auto`: the one model, with its weights by evidence and its verdict from held-out data."""

from functools import partial

from nest_core.data.estimates import Rule
from nest_core.data.sample import Sample, Settings
from nest_core.methods.method import Method
from nest_core.model.forecast import FORECASTS
from nest_core.model.model import Model
from nest_core.model.notes import cautions
from nest_core.model.validation import backtest, cross_validate
from nest_core.records.tuning import Tuning

MEANINGS = {
    "nest": (
        "Pulls each unit toward the values that are common among the units, and further if its "
        "own measurements are noisy."
    ),
    "curve": (
        "The same pull on the measurements' ranks, for values that are lopsided, bounded or on a "
        "short scale."
    ),
    "linear": "Pulls each unit toward the average, taking all units to be equally noisy.",
    "exact": (
        "Pulls each unit toward the values that are common among the units, and further if it has "
        "little data."
    ),
    "filter": "Follows each unit over time, and tells its lasting level from passing changes.",
    "robust_filter": "Follows each unit over time, and tones down wild periods.",
    "trend": "The unit's latest value, carried on in the direction that it has been moving.",
}
_NO_BACKTEST = "There are too few periods to test a forecast, so `auto` "


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the model, and test it on later periods or on random parts of the data."""
    model, reduced, candidates = Model.fit(sample, settings)
    priors = model.shrinker.priors(reduced)
    blend = {name: weight for name, (weight, _) in priors.items()}
    notes = reduced.notes + cautions(model, reduced, settings)
    validation, forecaster = backtest(model, sample, settings), model.design.forecaster
    if forecaster is not None and settings.half_life is None:
        blend = dict(zip(FORECASTS, forecaster.weights.tolist(), strict=True))
    if validation is None:
        validation = cross_validate(
            model, sample, settings, sum(w * prior.complexity for w, prior in priors.values())
        )
        if forecaster is not None:
            notes += (
                _NO_BACKTEST
                + ("was tested on data hidden at random." if validation else "wasn't tested."),
            )
    return Tuning(tuple(candidates), blend, validation, notes, model.to_state())


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` fitted."""
    model = Model.from_state(tuning.state, sample)
    return partial(model.estimates, settings=settings, calendar=model.design.calendar(sample))


AUTO = Method(
    "auto",
    "`nest` where the noise is normal, and the same prior under other noise, counts and time.",
    train,
    tune,
    needs_rows=True,
    state_format=2,
)
