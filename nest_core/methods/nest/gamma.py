"""The pilot's posterior mean δ₀, times a kernel correction: δ = δ₀·exp(f(z) / √(1 + k)).

Here z holds the standardised log y and the side coordinates, and k is the unit's information.
To first order in f, the likelihood's `identity` turns a weighted squared error of δ into Stein's
criterion. The weight depends on the data alone, so the minimiser is the posterior mean.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nest_core.arrays import Floats, Selection, blocks, join, robust_spread
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.kernels.fit import KernelFit, SteinTerms
from nest_core.methods.method import Estimates, Rule
from nest_core.priors.gamma.mixture import GammaUnits
from nest_core.priors.gamma.pilot import GammaPilot
from nest_core.priors.gamma.posterior import GammaPosterior
from nest_core.results.state import pack, unpack
from nest_core.results.status import Status
from nest_core.results.tuning import Tuning

_TUNING_UNITS = 10_000
_SIDE_WEIGHT = 0.5
_LARGEST_LOG_FACTOR = 1.0
_CAUTION = 2.0
"""The pilot is seldom far off, so a correction has to win by this many standard errors."""


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the pilot and its correction, on a subsample of a large cohort."""
    summary = sample.statistics.subsample(_TUNING_UNITS, settings.seed)
    pilot = GammaPilot.fit(summary)
    posterior = pilot.posterior(summary)
    log_mean = np.log(summary.mean)
    axis = [float(np.median(log_mean)), max(robust_spread(log_mean), 1e-3)]

    units = pilot.units(summary)
    identity = units.model.identity(posterior.mean, units.total, units.weight)
    reach = np.where(posterior.is_outlier | pilot.is_blank(summary), 0, _reach(units))
    terms = SteinTerms(
        identity.fitted * reach**2,
        (identity.fitted - identity.observed) * reach,
        identity.sign * reach / axis[1],
    )
    correction, candidates = KernelFit.fit(
        _points(summary, units, axis), terms, settings.seed, _CAUTION
    )
    return Tuning(candidates, state=pack(_Rule(pilot, axis, correction)))


def train(_sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` fitted."""
    return unpack(_Rule, tuning.state)


@dataclass(frozen=True)
class _Rule:
    pilot: GammaPilot
    axis: list[float]
    correction: KernelFit

    def __call__(self, sample: Sample) -> Estimates:
        summary = sample.statistics
        laws = (self._posterior(summary, block) for block in blocks(len(summary)))
        estimate, is_outlier = join((law.mean, law.is_outlier) for law in laws)
        flags = {Status.OUTLIER: is_outlier}
        return Estimates(estimate, np.nan * estimate, flags, partial(self._posterior, summary))

    def _posterior(self, summary: Summary, block: Selection) -> GammaPosterior:
        """Return the pilot's posterior, stretched so that its mean is the corrected estimate."""
        summary = summary.take(block)
        posterior, units = self.pilot.posterior(summary), self.pilot.units(summary)
        log_factor = _reach(units) * self.correction(_points(summary, units, self.axis))
        log_factor = np.clip(log_factor, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
        log_factor[posterior.is_outlier | self.pilot.is_blank(summary)] = 0
        return posterior._replace(rate=posterior.rate * np.exp(-log_factor))


def _reach(units: GammaUnits) -> Floats:
    return 1 / np.sqrt(1 + units.model.information(units.typical, units.weight))


def _points(summary: Summary, units: GammaUnits, axis: list[float]) -> Floats:
    centre, spread = axis
    first = (np.log(summary.mean) - centre) / spread
    return np.column_stack([first, _SIDE_WEIGHT * units.design[:, 1:]])
