"""`nest`: the NEST formula and Stein's criterion, in linear time."""

from functools import partial

from nest_core import positive
from nest_core.method import Estimates, Method, Rule
from nest_core.nest.estimator import Nest
from nest_core.sample import Sample, Settings
from nest_core.state import pack, unpack
from nest_core.status import Status
from nest_core.tuning import Tuning

_PILOT_ONLY = "Too few units have a variance for the kernel step, so the pilot's estimates stand."


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the pilot, and weigh the bandwidths and ridges of its correction."""
    if sample.summary.family.is_positive:
        return positive.tune(sample, settings)
    nest, candidates = Nest.fit(sample.statistics, settings.seed)
    notes = (_PILOT_ONLY,) if nest.correction is None else ()
    return Tuning(tuple(candidates), notes=notes, state=pack(nest))


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` fitted."""
    if sample.summary.family.is_positive:
        return positive.train(sample, settings, tuning)
    nest = unpack(Nest, tuning.state)

    def rule(new: Sample) -> Estimates:
        summary = new.statistics
        answer = nest.predict(summary)
        target = summary.family.target(answer.mean, answer.precision)
        uncertainty = partial(nest.uncertainty, summary, target)
        return Estimates(target, answer.precision, {Status.OUTLIER: answer.is_wild}, uncertainty)

    return rule


NEST = Method(
    "nest",
    "NEST in linear time: a mixture prior, corrected by a kernel estimate of the scores.",
    train,
    tune,
)
