"""y ~ N(θ, σ²/W), where σ² is known or is integrated over quadrature nodes."""

import numpy as np

from nest_core.arrays import Floats
from nest_core.likelihoods.base import UnitLikelihood, Update


class NormalLikelihood(UnitLikelihood):
    """Means whose noise has one of the (nodes, units) `variances`, with the chances `weights`."""

    def __init__(
        self,
        value: Floats,
        variances: Floats,
        weights: Floats | None = None,
        log_variance: Floats | None = None,
    ) -> None:
        self.value, self.variances, self.log_variance = value, variances, log_variance
        self.noise = variances[len(variances) // 2]
        self._log_weights = [0.0] if weights is None else np.log(weights).tolist()

    def update(self, centre: Floats, variance: Floats) -> Update:
        total, residual = variance + self.variances, self.value - centre
        pull = residual / total
        log_marginal = pull * residual
        log_marginal += np.log(total)
        log_marginal *= -0.5
        log_marginal += np.array(self._log_weights)[:, None]
        pull *= variance
        gain = np.divide(variance, total, out=total)
        gain *= self.variances
        return Update(log_marginal, pull, gain)
