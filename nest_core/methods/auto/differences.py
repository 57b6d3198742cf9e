"""`auto` for estimates with known errors, and for contrasts.

Both get a posterior mean under a fitted prior, which never falls as the raw value rises. A
contrast's prior has a spike at zero, and the others' has one where the data show it.
"""

from nest_core.data.sample import Sample, Settings
from nest_core.methods.auto import sparse
from nest_core.methods.method import Rule
from nest_core.methods.nest import normal
from nest_core.priors.moderation import Moderation
from nest_core.priors.spike import SpikeAndSlab
from nest_core.results.state import pack
from nest_core.results.tuning import Tuning
from nest_core.validation.diagnostics import contradictions

_COVARIATES_GAIN = 10.0
_NO_USE = "The covariates say little about the differences, so they weren't used."
_NO_SPIKE = (
    "The covariates say much about the differences, so the prior follows them and has no spike "
    "at zero. Where many differences are exactly zero, sign errors are then up to twice as likely."
)


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Choose between `nest`'s mixture prior and one with a spike."""
    summary = sample.statistics
    units, notes = summary.subsample(normal.TUNING_UNITS, settings.seed), contradictions(summary)
    spike, mixture = None, None
    if summary.family.null_value is None or summary.covariates.size:
        mixture = normal.Nest.fit(summary, settings.seed, has_kernel=False)[0]
    if summary.family.null_value is not None:
        spike = SpikeAndSlab.fit(units, Moderation.fit(summary))
        if mixture:
            gain = (mixture.log_density(units) - spike.log_density(units)).sum()
            spike, note = (None, _NO_SPIKE) if gain > _COVARIATES_GAIN else (spike, _NO_USE)
            notes += (note,)
    elif mixture:
        spike = sparse.find_spike(units, mixture, is_likely=True)
    if spike:
        return Tuning(blend={"spike": 1.0}, notes=notes, state={"spike": pack(spike)})
    return Tuning(blend={"pilot": 1.0}, notes=notes, state=pack(mixture))


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` chose."""
    if "spike" in tuning.state:
        return sparse.train(tuning)
    return normal.train(sample, settings, tuning)
