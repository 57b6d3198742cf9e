"""`auto`: `nest` and simpler rules, blended by how they predict held-out replicates."""

from dataclasses import replace

from nest_core.data.sample import Sample, Settings
from nest_core.methods import nest
from nest_core.methods.auto import counts, differences, ratios, timed
from nest_core.methods.auto.fallback import as_nest
from nest_core.methods.method import Method, Rule
from nest_core.results.tuning import Tuning

MEANINGS = {
    "nest": (
        "Pulls each unit toward the values that are common among the units, in whatever pattern "
        "they form."
    ),
    "pilot": "The method nest, without its last fine adjustment.",
    "limited": "The method nest, kept close to a simple pull toward the average.",
    "spike": "Expects many true values to be exactly zero, and pulls small ones there.",
    "robust": (
        "Pulls each unit toward the average, and believes extreme values only as far as they tend "
        "to repeat."
    ),
    "moderated": (
        "Pulls each unit toward the average, and further if its own measurements are noisy."
    ),
    "linear": "Pulls each unit toward the average, taking all units to be equally noisy.",
    "raw": "The unit's own average. With a half-life, recent measurements count for more.",
    "regression": (
        "Predicts hidden measurements from the unit's average and its low, middle and high values."
    ),
    "unbiased": "The raw Sharpe ratio, corrected because short records overstate it.",
    "steady": "The estimate of the unit's average so far, moved by how it has changed lately.",
    "filter": "Follows each unit over time, and tells its lasting level from passing changes.",
    "scaled_filter": "Follows each unit over time, and trusts noisy units less.",
    "robust_filter": "Follows each unit over time, and tones down wild measurements.",
    "average": "The unit's own average, less the ups and downs that all units shared.",
    "latest": "The unit's latest value, less what all units shared in that period.",
    "centre": "The value of a typical unit.",
    "mixture": "The Sharpe ratio, pulled toward the ratios that are common among the funds.",
    "without_shock": "The Sharpe ratio, less the luck that the fund had from the market's moves.",
    "market": (
        "The Sharpe ratio without the market's luck, pulled toward funds that follow the market "
        "as much."
    ),
    "recent_market": (
        "The recent Sharpe ratio without the market's luck, pulled toward funds that follow the "
        "market as much."
    ),
    "momentum": (
        "The recent Sharpe ratio with the market's moves left in, pulled toward the other funds'."
    ),
    "exact": (
        "Pulls each rate toward the rates that are common among the units, and further if its "
        "counts are small."
    ),
    "transform": "The method nest, adapted to rates, for units with large counts.",
    "recent": (
        "Pulls each rate toward the common ones, whatever the unit's size. Old periods count for "
        "less."
    ),
    "drift": "Follows each unit's rate as it changes over time.",
}
_BLENDS = {"means": timed, "ratios": ratios, "differences": differences, "counts": counts}


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the candidates of the family's blend, and weigh them on held-out replicates."""
    family = sample.summary.family
    if family.blend is None:
        return as_nest(
            sample, settings, f'It has no other method to try for the family "{family.name}"'
        )
    return _BLENDS[family.blend].tune(sample, settings)


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the blend that `tune` chose."""
    if (blend := sample.summary.family.blend) is None or "nest" in tuning.state:
        return nest.train(sample, settings, replace(tuning, state=tuning.state["nest"]))
    return _BLENDS[blend].train(sample, settings, tuning)


AUTO = Method(
    "auto",
    "`nest` and simpler rules, blended by how they predict held-out replicates.",
    train,
    tune,
    needs_rows=True,
)
