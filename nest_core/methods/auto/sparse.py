"""`auto` where many true values may be exactly zero, as most genes' responses are."""

from functools import partial

import numpy as np

from nest_core.arrays import Floats, Mask, Selection, blocks
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.methods.method import Estimates, Rule
from nest_core.methods.nest.normal import Nest
from nest_core.priors.moderation import Moderation
from nest_core.priors.random_intercept import RandomIntercept
from nest_core.priors.spike import SpikeAndSlab, SpikePosterior
from nest_core.results.state import unpack
from nest_core.results.status import Status
from nest_core.results.tuning import Tuning

_CLEAR_GAIN, _RIVALS_GAIN = 2.0, 4.0
_LEAST_SPIKE, _PLAIN_SPIKE = 0.6, 0.8
_MANY = 200
"""Fewer units can't tell hardly any effect from a modest one in all."""
_FAR = 4.0
"""Within so many standard errors of zero, a unit is no outlier."""


def could_be_zero(squares: Floats, share: float) -> bool:
    """Tell from squared z-scores if this share could be zeros, 68% of which lie within one."""
    return bool(np.mean(squares < 1) >= 0.68 * share)


def find_spike(units: Summary, rival: Nest, is_likely: bool) -> SpikeAndSlab | None:
    """Return a prior with a spike, if the data show one and `rival` isn't clearly likelier.

    A spike needs less proof where it `is_likely`: among effects, or where zero is the threshold.
    """
    moderation = Moderation.fit(units)
    noise = moderation.apply(units) / units.weight
    squares = np.minimum(units.mean**2 / noise, 1e100)
    # A spike needs many values near zero, and either heavy tails or hardly any effect at all.
    is_quiet = is_likely and len(units) >= _MANY and np.minimum(squares, 9).mean() < 1.25
    is_heavy = np.mean(squares**2) > 3 * squares.mean() ** 2
    if not could_be_zero(squares, _LEAST_SPIKE) or not (is_quiet or is_heavy):
        return None
    plain = RandomIntercept.fit(units.mean, noise)
    normal = SpikeAndSlab(moderation, 1, *np.array([[plain.centre], [plain.variance**0.5], [1]]))
    spike = SpikeAndSlab.fit(units, moderation)
    own = spike.log_density(units)
    least = _LEAST_SPIKE if is_likely else _PLAIN_SPIKE
    is_clear = np.sum(own - normal.log_density(units)) > _CLEAR_GAIN
    if not (is_quiet or (is_clear and spike.mass[0] > least)):
        return None
    # How well each explains a far-out unit says nothing of a spike, so both get the same help.
    far = -np.log(10 * len(units) * np.hypot(units.mean, np.sqrt(noise)))
    gain = np.sum(np.logaddexp(own, far) - np.logaddexp(rival.log_density(units), far))
    spared = rival.pilot.mean_prior.complexity * len(units) - spike.complexity
    return spike if gain + spared > -_RIVALS_GAIN else None


def train(sample: Sample, tuning: Tuning) -> Rule:
    """Return the posterior means under the prior in `tuning.state["spike"]`."""
    prior, n_units = unpack(SpikeAndSlab, tuning.state["spike"]), len(sample.summary)
    doubt = " With so few units, that share could be far off." * (n_units < _MANY)
    notes = (
        f"About {prior.mass[0]:.0%} of the true values are zero, or too near it to tell. An "
        f"interval from 0 to 0 marks a unit that is very likely one of them.{doubt}",
    ) * bool(prior.mass[0] > 0.5)

    def rule(new: Sample) -> Estimates:
        posterior = partial(_posterior, prior, summary := new.statistics)
        mean = np.concatenate([posterior(block).mean for block in blocks(len(summary))])
        precision = 1 / prior.moderation.apply(summary)
        flags = {Status.OUTLIER: _outliers(prior, summary, precision, n_units)}
        return Estimates(mean, precision, flags, posterior, notes=notes)

    return rule


def _outliers(prior: SpikeAndSlab, summary: Summary, precision: Floats, n_units: int) -> Mask:
    """Return the far units that no other is like, and that are therefore hardly shrunk."""
    is_outlier = np.abs(summary.mean) * np.sqrt(summary.weight * precision) > _FAR
    far = np.flatnonzero(is_outlier)
    for block in blocks(len(far)):
        is_outlier[far[block]] = prior.is_lone(summary.take(far[block]), n_units)
    return is_outlier


def _posterior(prior: SpikeAndSlab, summary: Summary, units: Selection) -> SpikePosterior:
    return prior.posterior(summary.take(units))
