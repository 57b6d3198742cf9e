"""The paper's simulation settings, with their exact Bayes rules.

>>> from nest_core import fit
>>> draw = SETTINGS["squared-1"].draw(n=500, m=10, u=3, seed=0)
>>> draw.relative_risk(fit(draw.data, "nest").estimate) < 1.2 < draw.relative_risk(draw.raw)
True
"""

from nest_core.simulation.catalogue import SETTINGS
from nest_core.simulation.draw import Draw, Loss, Setting
from nest_core.simulation.normal_prior import NormalPrior, Part, Posterior
from nest_core.simulation.oracle import oracle_nest
from nest_core.simulation.positive_prior import PositivePrior

__all__ = [
    "SETTINGS",
    "Draw",
    "Loss",
    "NormalPrior",
    "Part",
    "PositivePrior",
    "Posterior",
    "Setting",
    "oracle_nest",
]
