"""Empirical Bayes shrinkage of means and variances: arrays in, arrays out."""

from nest_core.errors import InputError
from nest_core.families import FAMILIES
from nest_core.fitting import estimate, fit, tune
from nest_core.half_life import HalfLifeChoice, choose_half_life
from nest_core.methods import METHODS
from nest_core.moderation import moderated_variance
from nest_core.replicates import Replicates
from nest_core.result import Result
from nest_core.rows import Rows
from nest_core.sample import Sample, Settings
from nest_core.status import Status
from nest_core.summary import Summary
from nest_core.tuning import Tuning, Validation
from nest_core.verdict import Verdict

__all__ = [
    "FAMILIES",
    "METHODS",
    "HalfLifeChoice",
    "InputError",
    "Replicates",
    "Result",
    "Rows",
    "Sample",
    "Settings",
    "Status",
    "Summary",
    "Tuning",
    "Validation",
    "Verdict",
    "choose_half_life",
    "estimate",
    "fit",
    "moderated_variance",
    "tune",
]
