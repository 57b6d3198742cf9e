"""`auto`: `nest` and simpler rules, blended by how they predict held-out replicates."""

from dataclasses import replace

from nest_core.data.sample import Sample, Settings
from nest_core.methods import nest
from nest_core.methods.auto import counts, differences, ratios, timed
from nest_core.methods.auto.fallback import as_nest
from nest_core.methods.method import Method, Rule
from nest_core.results.tuning import Tuning

MEANINGS = {
    "nest": "The estimate of the method nest.",
    "pilot": "The same without its kernel step.",
    "limited": "The same, kept within a standard deviation of the plain estimate.",
    "spike": "A prior under which many true values are exactly zero.",
    "robust": "Like linear, but it believes extreme values only as far as they tend to repeat.",
    "moderated": "One normal prior, with each unit's moderated variance.",
    "linear": "One normal prior, with one variance for all units.",
    "raw": "The unit's own mean, weighted by recency where there is a half-life.",
    "regression": "A regression of held-out replicates on the mean, quartiles and extremes.",
    "unbiased": "The raw Sharpe ratio, less its small-sample bias.",
    "steady": "The estimate of the unit's average so far, carried on by its drift.",
    "filter": "A Kalman filter of the unit's lasting level and its drift.",
    "scaled_filter": "That filter, with each unit's own noise.",
    "robust_filter": "That filter, with wild replicates drawn in.",
    "average": "The unit's own mean, less the shocks that all units shared.",
    "latest": "The unit's latest value, less that period's shock.",
    "centre": "The value of a typical unit.",
    "mixture": "The unbiased ratio, under a mixture prior.",
    "without_shock": "The unbiased ratio, less the luck of the fund's loading on the common shock.",
    "market": "That, under a mixture prior that depends on the loading.",
    "recent_market": "The same, with old periods counting for less.",
    "momentum": "The recent ratio with the common shock left in, under a mixture prior.",
    "exact": "The exact likelihood of the counts, under a flexible prior.",
    "transform": "The method nest on the arcsine or square root, for units with large counts.",
    "recent": "The same as exact, with old periods counting less and size ignored.",
    "drift": "A Kalman filter of the counts, on the log or logit scale.",
}
_BLENDS = {"means": timed, "ratios": ratios, "differences": differences, "counts": counts}


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the candidates of the family's blend, and weigh them on held-out replicates."""
    family = sample.summary.family
    if family.blend is None:
        return as_nest(sample, settings, f'It has no blend for the family "{family.name}"')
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
