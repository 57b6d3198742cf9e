"""A likelihood whose θ has a known part, such as the effect of the unit's kind."""

from typing import NamedTuple

from nest_core.arrays import Floats, Mask
from nest_core.likelihoods.base import UnitLikelihood, Update


class Kinds(NamedTuple):
    """The effect of each unit's labels on its θ, and two parts of that effect's variance.

    Attributes:
        fitted_variance: of an effect that the unit's own data helped to fit.
        prior_variance: of one that they had no part in.
    """

    effect: Floats
    fitted_variance: Floats
    prior_variance: Floats


class ShiftedLikelihood(UnitLikelihood):
    """The likelihood of θ less an `offset`, which is known up to a normal error of `variance`.

    A prior is fitted to the posterior without that error. An estimate needs it `with_error`.
    """

    def __init__(
        self, inner: UnitLikelihood, offset: Floats, variance: Floats, with_error: bool
    ) -> None:
        self.inner, self.offset, self.variance, self.with_error = (
            inner,
            offset,
            variance,
            with_error,
        )
        self.value, self.noise = inner.value - offset, inner.noise + variance

    @property
    def is_common(self) -> Mask:
        return self.inner.is_common

    def convexity(self, theta: Floats) -> Floats | float:
        return self.inner.convexity(theta + self.offset)

    def usual_skewness(self, centre: float, scale: float) -> float:
        return self.inner.usual_skewness(centre, scale)

    def location_and_scale(self) -> tuple[float, float]:
        return self.inner.location_and_scale()

    def update(self, centre: Floats, variance: Floats) -> Update:
        whole = self.inner.update(centre + self.offset, variance + self.variance)
        if self.with_error:
            return whole
        share = variance / (variance + self.variance)
        own = share * (self.variance + share * whole.variance)
        return Update(whole.log_marginal, share * whole.shift, own)
