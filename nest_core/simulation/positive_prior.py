"""Priors of a rate or a shape, and the posterior mean under them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from nest_core.arrays import Floats
from nest_core.data.summary import Summary
from nest_core.families import Likelihood
from nest_core.simulation.quadrature import Mixture, log_scale_rule, unit_blocks


@dataclass(frozen=True)
class PositivePrior:
    """A law for the target of a positive family."""

    target: Mixture

    def posterior_mean(self, summary: Summary) -> Floats:
        """Return the Bayes rule for squared error, by quadrature."""
        is_rate = summary.family.likelihood is Likelihood.GAMMA_RATE
        information = summary.weight * (1 if is_rate else summary.mean)
        nodes, log_mass = log_scale_rule(self.target, 1 / np.sqrt(1 + information.max()))
        means = np.empty(len(summary))
        for block in unit_blocks(len(summary), len(nodes)):
            weight = summary.weight[block, None]
            total = weight * summary.mean[block, None]
            if is_rate:
                evidence = weight * np.log(nodes) - total * nodes
            else:
                evidence = weight * nodes * np.log(total) - gammaln(weight * nodes)
            means[block] = softmax(log_mass + evidence, axis=1) @ nodes
        return means
