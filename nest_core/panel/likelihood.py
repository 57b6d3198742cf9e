"""Fitting the state-space model's variances by maximum likelihood."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from nest_core.arrays import Floats
from nest_core.panel.cells import Cells
from nest_core.panel.filter import Evidence, StateSpace
from nest_core.priors.optimiser import model_weights

_LONGEST = 600
"""Of a unit with more cells than this, the latest are used."""
_MEMORY = (0.3, 0.999)
"""A drift that forgets faster can't be told from noise."""
_DRIFT_PRICE = 2.0
"""The fall in deviance at which a drift is as likely as none: what luck gives two parameters."""
_START = {"lasting": -0.5, "drifting": -0.5, "memory": 1.0, "passing": -2.0}
_VARIANCES = ("lasting", "drifting", "passing", "noise")
_BOUND = 14.0
_NO_NOISE = 1e-80


def fit_state_space(
    cells: Cells, design: Floats | None = None, noise: float | None = None
) -> StateSpace:
    """Return the models with a drift and without, averaged by their evidence.

    Args:
        cells: with their shocks taken out.
        design: (units, p) regressors of the levels' prior centre; by default a constant.
        noise: the variance of a replicate of weight one, where that is known.
    """
    design = np.ones((cells.n_units, 1)) if design is None else design
    if cells.count.max() > _LONGEST:
        cells = cells.where(cells.spread(cells.edges[1:]) - np.arange(len(cells)) <= _LONGEST)
    likelihood = _Likelihood(cells, design, noise)
    if not likelihood.size:
        return StateSpace(0.0, 0.0, 0.0, 0.0, noise or _NO_NOISE)
    # Unknown noise is told from what passes only by replicates in a cell, or by unequal weights.
    is_passing = noise or cells.degrees.any() or np.ptp(cells.weight) > 0.1 * cells.weight.min()
    free = ["lasting", "passing"] if is_passing and cells.count.max() > 1 else ["lasting"]
    deviance, steady = likelihood.minimise(free)
    if cells.count.max() < 3:
        return steady
    lower, drifting = likelihood.minimise([*free, "drifting", "memory"])
    weights = model_weights([-deviance / 2, -(lower + _DRIFT_PRICE) / 2])
    averages = {x: float(weights @ [getattr(steady, x), getattr(drifting, x)]) for x in _VARIANCES}
    return replace(drifting, **averages)


def regress_levels(model: StateSpace, evidence: Evidence, design: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients of the levels' prior centre, and each unit's weight in them."""
    weight = evidence.precision / (1 + model.lasting * evidence.precision)
    gram = (design.T * weight) @ design
    # Each slope costs one typical unit, which keeps collinear regressors solvable.
    gram += np.diag(np.where(np.arange(len(gram)), weight.mean(), 0))
    return np.linalg.solve(gram, design.T @ (weight * evidence.level)), weight


class _Likelihood:
    """The deviance, with the size of all variances profiled out unless the noise is known."""

    def __init__(self, cells: Cells, design: Floats, noise: float | None) -> None:
        self.cells, self.design, self.noise = cells, design, noise
        self.typical = float(np.median(cells.weight))
        self.squares = float(cells.squares.sum())
        self.degrees = float(cells.degrees.sum())
        self.size = float(np.var(cells.value)) + self.squares / self.typical / len(cells)

    def minimise(self, free: list[str]) -> tuple[float, StateSpace]:
        """Return the least deviance and its model, with the other variances at zero."""
        noise = self.noise or self.size * self.typical

        def model(point: Floats) -> StateSpace:
            logs = dict.fromkeys(_START, -np.inf) | dict(zip(free, point, strict=True))
            memory = _MEMORY[0] + (_MEMORY[1] - _MEMORY[0]) * float(expit(logs.pop("memory")))
            variances = {name: self.size * float(np.exp(log)) for name, log in logs.items()}
            return StateSpace(memory=memory, noise=noise, **variances)

        # A wide step keeps rounding out of the gradient, and so out of the answer.
        best = minimize(
            lambda point: self.deviance(model(point))[0] / len(self.cells),
            [_START[name] for name in free],
            method="L-BFGS-B",
            bounds=[(-_BOUND, _BOUND)] * len(free),
            options={
                "eps": 1e-4,
                "ftol": 0.05 / len(self.cells),
                "gtol": 0,
                "maxiter": 40,
                "maxls": 6,
            },
        )
        found = model(best.x)
        deviance, factor = self.deviance(found)
        return deviance, replace(
            found, **{name: factor * getattr(found, name) for name in _VARIANCES}
        )

    def deviance(self, model: StateSpace) -> tuple[float, float]:
        """Return the deviance at the best multiple of the model's variances, and that multiple."""
        evidence, count = model.evidence(self.cells), len(self.cells) + self.degrees
        slopes, weight = regress_levels(model, evidence, self.design)
        squares = evidence.misfit.sum() + weight @ (evidence.level - self.design @ slopes) ** 2
        squares = float(squares + self.squares / model.noise)
        factor = 1.0 if self.noise else max(squares / count, 1e-30)
        logs = evidence.log_determinant + np.log1p(model.lasting * evidence.precision)
        if not self.noise:
            # A faint prior keeps a short panel from concluding that it has no noise at all.
            others = model.lasting + model.drifting + model.passing
            logs = np.append(logs, np.log1p(others * self.typical / model.noise))
        # The constants make it the same in any unit of measurement.
        constant = len(self.cells) * np.log(self.size) + count
        return float(squares / factor + count * np.log(factor) + logs.sum() - constant), factor
