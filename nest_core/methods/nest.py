"""`nest` in linear time: a mixture prior, the *pilot*, corrected by Stein's criterion."""

from functools import partial

from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.methods.method import Method
from nest_core.model.gamma import GammaNest
from nest_core.model.model import Model
from nest_core.model.nest import Nest
from nest_core.priors.prior import TUNING_UNITS
from nest_core.priors.scaling import normal_sizes
from nest_core.records.posteriors import Transformed
from nest_core.records.state import pack, unpack
from nest_core.records.status import Status
from nest_core.records.tuning import Tuning
from nest_core.validation.diagnostics import contradictions

_PILOT_ONLY = "Too few units have measurements that differ, so `nest` skips its last fine step."


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the pilot, and weigh the bandwidths and ridges of its correction."""
    summary, seed = sample.statistics, settings.seed
    if summary.family.prior == "counts":
        # Stein's criterion needs a smooth density, so counts get the prior alone.
        model, reduced, _ = Model.fit(Sample(summary), settings)
        return Tuning(notes=reduced.notes, state=model.to_state())
    if summary.family.prior == "gamma":
        rule, candidates = GammaNest.fit(summary, seed)
        return Tuning(tuple(candidates), state=pack(rule))
    nest, candidates = Nest.fit(summary, normal_sizes(summary), seed)
    notes = (_PILOT_ONLY,) * (nest.correction is None)
    notes += contradictions(summary.take(summary.sampled(TUNING_UNITS, seed)))
    return Tuning(tuple(candidates), notes=notes, state=pack(nest))


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` fitted."""
    if sample.summary.family.prior == "counts":
        model = Model.from_state(tuning.state, Sample(sample.statistics))
        return lambda new: model.estimates(Sample(new.statistics), settings, None)
    if sample.summary.family.prior == "gamma":
        return train_gamma(sample, settings, tuning)
    return partial(_of_normal, unpack(Nest, tuning.state))


def train_gamma(_sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` fitted to a gamma family."""
    return partial(_of_gamma, unpack(GammaNest, tuning.state))


def _of_normal(nest: Nest, sample: Sample) -> Estimates:
    summary = sample.statistics
    law, precision, outlier_chance, _ = nest.belief(summary, normal_sizes(summary))
    return Estimates(law.mean, precision, {Status.OUTLIER: outlier_chance > 0.5}, law.take)


def _of_gamma(nest: GammaNest, sample: Sample) -> Estimates:
    family = sample.summary.family
    law, precision, outlier_chance, _ = nest.belief(sample.statistics)
    return Estimates(
        family.point_estimate(law),
        precision,
        {Status.OUTLIER: outlier_chance > 0.5},
        lambda units: Transformed(law.take(units), family.unlink, family.link),
    )


NEST = Method(
    "nest",
    "NEST in linear time: a mixture prior, corrected by a kernel estimate of the scores.",
    train,
    tune,
    state_format=2,
)
