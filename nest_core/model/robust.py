"""Means whose noise isn't normal: two rules that don't assume so, weighed for each unit.

The curve suits a unit of few rows. A random intercept needs no model of the noise, and takes over
as a unit's own mean becomes reliable.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.likelihoods.normal import NormalLikelihood
from nest_core.model.belief import Belief
from nest_core.model.fence import Fence
from nest_core.model.normality import noise_skewness
from nest_core.model.ranked import RankModel, Replicated
from nest_core.priors.moderation import Moderation, student_inflation
from nest_core.priors.optimiser import ramp
from nest_core.priors.posterior import Posterior
from nest_core.priors.prior import Prior
from nest_core.priors.terms import Units

_BORROWED_DEGREES = 4
"""What the curve's idea of a unit's variance is worth beside the unit's own."""
_OWN_QUANTILES = np.append([np.inf, np.inf], -stdtrit(np.arange(2, 300), 5e-5))
"""Student's 99.99% limits, by degrees of freedom."""


@dataclass(frozen=True)
class RobustMeans:
    """The fitted rules.

    Attributes:
        pooled: the variance of a replicate of weight one, which `linear` takes for every unit's.
        inflation: of the posteriors' variances, for the few degrees that the noise may rest on.
        skewness: of the noise.
        curve_share: 0 without single rows of about equal weight, which alone make a histogram.
    """

    fence: Fence
    pooled: float
    moderation: Moderation
    inflation: float
    linear: Prior
    curve: RankModel | None
    curve_share: float
    skewness: float

    @classmethod
    def fit(
        cls,
        summary: Summary,
        data: Replicated | None,
        log_sizes: Floats,
        seed: int,
        zero: float | None,
        n_units: int,
    ) -> Self:
        """Fit some units of a cohort of `n_units`. `zero` asks for a spike, as in `Prior`."""
        fence = Fence.fit(summary)
        influence = 1 - fence.excess(summary)
        summary, data = fence.inside(summary, data)
        moderation, degrees = Moderation.fit(summary), influence * (summary.count - 1)
        squares = float(degrees @ np.nan_to_num(summary.variance))
        pooled = squares / degrees.sum() if squares else moderation.variance
        pooled = pooled if pooled > 0 else float(fence.reach**2 * np.median(summary.weight))
        units = _with_noise(summary, pooled / np.maximum(influence, 1e-9), log_sizes)
        linear = Prior.fit(units, seed, zero, is_linear=True, n_units=n_units)
        curve, share = None, 0.0 if data is None else _evenness(data.rows)
        if data is not None and share:
            curve = RankModel.fit(data, log_sizes, influence, seed, n_units)
        inflation = float(student_inflation(degrees.sum()))
        skewness = 0.0 if data is None else noise_skewness(data.rows)
        return cls(fence, pooled, moderation, inflation, linear, curve, share, skewness)

    def weight_of_curve(self, data: Replicated | None) -> Floats | float:
        """Return each unit's: one less the square of its reliability."""
        if data is None or self.curve is None:
            return 0.0
        return self.curve_share * (1 - self.curve.reliability(data.count) ** 2)

    def belief(self, given: Summary, data: Replicated | None, log_sizes: Floats) -> Belief:
        summary, data = self.fence.inside(given, data)
        linear = Belief.under(self.linear, _with_noise(summary, self.pooled, log_sizes))
        variance = np.nan_to_num(self.moderation.apply(summary), nan=self.pooled)
        if self.curve is None or data is None:
            degrees = self.moderation.degrees + summary.count - 1
            law = self._with_own_noise(
                linear.posterior, summary, variance * student_inflation(degrees)
            )
        else:
            curved, weight = self.curve.belief(data, log_sizes), self.weight_of_curve(data)
            # The curve allows for skew itself, as far as it has weight.
            skewness = self.skewness * (1 - np.asarray(weight))
            variance = self._own_variance(summary, data, curved.precision, variance, skewness)
            inflation = student_inflation(_BORROWED_DEGREES + summary.count - 1) ** (1 - weight)
            own = self._with_own_noise(linear.posterior, summary, variance * inflation)
            # They are two estimates and not two hypotheses, so their gap adds nothing to the error.
            laws = curved.posterior, own
            first, second = (
                np.array([x.mean, x.variance, x.skewness * x.deviation * x.variance]) for x in laws
            )
            second[2] += skewness * self._third_moment(linear.posterior, summary, variance)
            mean, spread, third = second + weight * (first - second)
            law = Posterior.single(mean, spread, third / np.maximum(spread**1.5, 1e-300))
        law = self._limited(law, summary)
        if (lone := self.fence.lone_chance(given)).any():
            alone = Posterior.single(
                given.mean, np.fmax(given.variance, self.pooled) / given.weight
            )
            law = Posterior.mix([(1 - lone, law), (lone, alone)])
        return Belief(
            law, 1 / variance, 1.0 * self.fence.is_wild(given), linear.zero_chance * (1 - lone)
        )

    def _own_variance(
        self,
        summary: Summary,
        data: Replicated,
        precision: Floats,
        moderated: Floats,
        skewness: Floats,
    ) -> Floats:
        """Return each unit's noise, from its own rows and the curve's `precision`."""
        expected = summary.weight / np.maximum(data.count, 1e-300) / precision
        degrees, own = summary.count - 1, np.nan_to_num(summary.variance)
        own = (_BORROWED_DEGREES * expected + degrees * own) / (_BORROWED_DEGREES + degrees)
        variance = moderated + (data.count > 0) * self.curve_share * (own - moderated)
        # A unit may only have missed the long tail, or hit it. Its kurtosis is about 1.5γ².
        kurtosis = 1.5 * skewness**2
        return variance * (self.pooled / variance) ** (kurtosis / (kurtosis + summary.count))

    def _reliability(self, law: Posterior, summary: Summary) -> Floats:
        """Return the weight that the linear rule gives each unit's own mean."""
        return np.minimum(law.variance * summary.weight / self.pooled, 1)

    def _with_own_noise(self, law: Posterior, summary: Summary, variance: Floats) -> Posterior:
        """The linear rule's error has a part from the prior, and one from the unit's own noise."""
        kept = self._reliability(law, summary)
        return law.moved(law.mean, np.sqrt(1 - kept + kept * variance / self.pooled))

    def _third_moment(self, law: Posterior, summary: Summary, variance: Floats) -> Floats:
        """Return the error's, for noise of skewness γ = 1.

        A unit that missed the long tail looks both low and quiet, so its error is skewed.
        Student's t has the skewness 2γ/√m (Johnson 1978). A moderated variance leaves about half.
        """
        kept = self._reliability(law, summary)
        own = kept * law.variance * variance / self.pooled
        return own * np.sqrt(own / np.maximum(summary.count, 1))

    def _limited(self, law: Posterior, summary: Summary) -> Posterior:
        """Efron and Morris's limited translation: the unit's own rows bound the pull."""
        degrees = np.minimum(summary.count - 1, len(_OWN_QUANTILES) - 1).astype(int)
        # Under skew a unit that missed the long tail looks quieter than it is.
        noise = np.fmax(self.pooled, summary.variance) / summary.weight
        reach = _OWN_QUANTILES[degrees] * np.sqrt(noise)
        mean = np.clip(law.mean, summary.mean - reach, summary.mean + reach)
        return law.moved(mean, self.inflation**0.5, np.minimum((mean - law.mean) ** 2, 4 * noise))


def _with_noise(summary: Summary, variance: Floats | float, log_sizes: Floats) -> Units:
    likelihood = NormalLikelihood(summary.mean, (variance / summary.weight)[None])
    return Units(likelihood, log_sizes, summary.covariates)


def _evenness(rows: Rows) -> float:
    """Return 1 for rows of about equal weight, and 0 where weights differ by factors of three."""
    each = rows.weight if rows.multiplicity is None else rows.weight / rows.multiplicity
    return float(1 - ramp(np.log(each).std(), 0.5, 1))
