"""A method's answer, moved by the units' kinds and widened by the effects' errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from nest_core.arrays import Floats
from nest_core.data.estimates import Estimates
from nest_core.effects.crossing import inverse
from nest_core.records.posteriors import Distribution, Posteriors

_TAIL = 0.025


def moved(estimates: Estimates, shift: Floats, variance: Floats) -> Estimates:
    """Return the estimates plus `shift`, with `variance` added to their posteriors'."""
    target, extras = estimates.target, dict(estimates.extras)
    if "posterior_mean" in extras:
        extras["posterior_mean"] = extras["posterior_mean"] + shift
    if "posterior_sharpe" in extras:
        extras["posterior_sharpe"] = extras["posterior_sharpe"] + shift * estimates.precision**0.5

    def stretched(inner: Posteriors | None) -> Posteriors | None:
        if inner is None:
            return None
        return lambda at: _Stretched(inner(at), target[at], shift[at], variance[at])

    posterior, relative = stretched(estimates.posterior), stretched(estimates.relative)
    return replace(
        estimates, target=target + shift, extras=extras, posterior=posterior, relative=relative
    )


@dataclass(frozen=True)
class _Stretched:
    """Posteriors of the same shape, stretched about `centre` and then shifted."""

    inner: Distribution
    centre: Floats
    shift: Floats
    variance: Floats

    def cdf(self, value: Floats) -> Floats:
        return self.inner.cdf(self.centre + (value - self.shift - self.centre) / self._stretch)

    def quantile(self, probability: float) -> Floats:
        own = self.inner.quantile(probability) - self.centre
        return self.centre + self.shift + self._stretch * own

    @cached_property
    def _stretch(self) -> Floats:
        width = self.inner.quantile(1 - _TAIL) - self.inner.quantile(_TAIL)
        return np.sqrt(1 + self.variance * inverse((width / (2 * ndtri(_TAIL))) ** 2))
