"""The paper's NEST, tuned by the true loss: a limit on what any choice from its grid can reach."""

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.sample import Sample, Settings
from nest_core.fitting import estimate, fit
from nest_core.methods.comparators.nest_paper import (
    FEWEST_UNITS,
    NEST_PAPER,
    program_units,
    tune_by,
)
from nest_core.methods.comparators.paper_rule import grid_losses
from nest_core.methods.guards import training_sample
from nest_core.results.result import Result
from nest_core.simulation.draw import Draw


def oracle_nest(draw: Draw) -> Result:
    """Fit `nest_paper` with the bandwidth and ridge whose estimates are nearest the truth."""
    sample, settings = Sample(draw.summary), Settings()
    units = program_units(training_sample(sample, NEST_PAPER, settings))
    if len(units) < FEWEST_UNITS:
        return fit(draw.summary, NEST_PAPER.name)

    def loss(mean: Floats, precision: Floats) -> float:
        error = units.family.target(mean, precision) - draw.truth[units.unit]
        return float(np.mean(draw.loss_weight[units.unit] * error**2))

    return estimate(sample, NEST_PAPER.name, settings, tune_by(sample, grid_losses(units, loss)))
