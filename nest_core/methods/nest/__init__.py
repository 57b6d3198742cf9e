"""`nest` in linear time: a mixture prior, the *pilot*, corrected by Stein's criterion."""

from nest_core.data.sample import Sample, Settings
from nest_core.methods.method import Method, Rule
from nest_core.methods.nest import counts, gamma, normal
from nest_core.results.tuning import Tuning

_ESTIMATORS = {"normal": normal, "gamma": gamma, "counts": counts}


def tune(sample: Sample, settings: Settings) -> Tuning:
    return _ESTIMATORS[sample.summary.family.prior].tune(sample, settings)


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    return _ESTIMATORS[sample.summary.family.prior].train(sample, settings, tuning)


NEST = Method(
    "nest",
    "NEST in linear time: a mixture prior, corrected by a kernel estimate of the scores.",
    train,
    tune,
)
