"""Empirical Bayes shrinkage of means and variances: arrays in, arrays out."""

from nest_core.data.factor import Factor
from nest_core.data.replicates import Replicates
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.effects.expectation import expected
from nest_core.errors import InputError
from nest_core.families import FAMILIES
from nest_core.fitting import choose_half_life, estimate, fit, tune
from nest_core.methods import METHODS
from nest_core.priors.moderation import moderated_variance
from nest_core.records.status import Status
from nest_core.records.tuning import Effect, Tuning, Validation
from nest_core.results.result import Result
from nest_core.results.verdict import Verdict
from nest_core.validation.half_life import HalfLifeChoice

__all__ = [
    "FAMILIES",
    "METHODS",
    "Effect",
    "Factor",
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
    "expected",
    "fit",
    "moderated_variance",
    "tune",
]
