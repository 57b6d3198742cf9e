"""One mixture of gamma priors, fitted by penalised maximum marginal likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import digamma, log_softmax, polygamma

from nest_core.arrays import Floats, robust_spread
from nest_core.priors.gamma.likelihoods import GammaLikelihood
from nest_core.priors.optimiser import maximise

_BACKGROUND = 1e-8
_VAGUE_VARIANCE = 0.3


class GammaUnits(NamedTuple):
    """What a mixture reads of each unit.

    Attributes:
        total, weight: T and W.
        design: a column of ones, then the standardised side coordinates.
        typical: the cohort's typical θ, which the mixture's means are relative to.
    """

    model: GammaLikelihood
    total: Floats
    weight: Floats
    design: Floats
    typical: float

    @property
    def log_background(self) -> Floats:
        """The density of log T under which a unit is an outlier, and doesn't move the fit."""
        information = self.model.information(self.typical, self.weight)
        return np.log(_BACKGROUND * np.minimum(1, information))


@dataclass(frozen=True)
class GammaMixture:
    """Components whose shares and means depend on the side coordinates x.

    Attributes:
        parameters: a row a component: its log shape, then the coefficients on (1, x) of its log
            mean, then those of its logit.
    """

    parameters: Floats

    @property
    def n_sides(self) -> int:
        return (self.parameters.shape[1] - 3) // 2

    @property
    def n_free(self) -> int:
        """The number of parameters, less the logits of one component."""
        return self.parameters.size - 1 - self.n_sides

    def components(self, units: GammaUnits) -> tuple[Floats, Floats, Floats]:
        """Return log shares, shapes and rates, which broadcast to (components, units)."""
        design = units.design[:, : 1 + self.n_sides].T if self.n_sides else np.ones((1, 1))
        mean_terms, logit_terms = np.split(self.parameters[:, 1:], 2, axis=1)
        shape = np.exp(self.parameters[:, :1])
        rate = shape / (units.typical * np.exp(mean_terms @ design))
        return log_softmax(logit_terms @ design, axis=0), shape, rate

    @classmethod
    def fit(
        cls, units: GammaUnits, log_ratio: Floats, size: int, n_sides: int
    ) -> tuple[Self, float]:
        """Return a mixture of `size` components and its log likelihood.

        `log_ratio` is a rough log(θ / typical) for each unit, to start from.
        """
        spread = max(robust_spread(log_ratio), 0.01)
        start = np.zeros((size, 3 + 2 * n_sides))
        noise = polygamma(1, np.median(units.model.information(units.typical, units.weight)))
        signal = max(spread**2 - noise, min(spread**2 / 5, _VAGUE_VARIANCE))
        start[:, 0] = np.log(size / signal)
        start[:, 1] = np.quantile(log_ratio, (np.arange(size) + 0.5) / size)
        start[:, 1] *= np.sqrt(signal) / spread
        # Weak normal priors on the parameters keep tiny cohorts and empty components in range.
        reach = max(np.sqrt(signal), 1.0)
        deviation = [1.5, 2 * reach, *[reach] * n_sides, 2.5, *[1.5] * n_sides]

        def model(point: Floats) -> tuple[float, Callable[[], Floats]]:
            likelihood, scores = cls(point.reshape(size, -1))._scores(units)
            return likelihood, lambda: scores

        best = maximise(model, start.ravel(), start.ravel(), np.tile(deviation, size))
        return cls(best.parameters.reshape(size, -1)), best.log_likelihood

    def _scores(self, units: GammaUnits) -> tuple[float, Floats]:
        """Return the log likelihood, and its (parameters, units) gradients by Fisher's identity."""
        log_share, shape, rate = self.components(units)
        update = units.model.update(shape, rate, units.total, units.weight)
        log_joint, background = log_share + update.log_density, units.log_background
        peak = np.maximum(log_joint.max(axis=0), background)
        joint = np.exp(log_joint - peak)
        density = joint.sum(axis=0) + np.exp(background - peak)
        membership = joint / density

        by_mean = membership * (rate * update.shape / update.rate - shape)
        log_gap = digamma(update.shape) - digamma(shape) + np.log(rate / update.rate)
        by_shape = membership * shape * log_gap - by_mean
        by_logit = membership - np.exp(log_share) * membership.sum(axis=0)
        design = units.design[:, : 1 + self.n_sides].T
        scores = np.concatenate(
            [by_shape[:, None], by_mean[:, None] * design, by_logit[:, None] * design], axis=1
        )
        return float(np.sum(np.log(density) + peak)), scores.reshape(self.parameters.size, -1)
