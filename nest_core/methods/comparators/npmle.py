"""`npmle` and `npmle_independent`: the maximum likelihood prior on a grid."""

from functools import partial

from nest_core.arrays import Floats
from nest_core.methods.comparators.grid_prior import train, tune_with
from nest_core.methods.comparators.mixing import solve_mixture, solve_product
from nest_core.methods.method import NORMAL_LIKELIHOODS, Method


def _solve_jointly(likelihood: Floats) -> tuple[Floats, float]:
    mass, gap = solve_mixture(likelihood.reshape(len(likelihood), -1))
    return mass.reshape(likelihood.shape[1:]), gap


NPMLE = Method(
    "npmle",
    "The Bayes rule of the maximum-likelihood joint prior of means and variances, on a grid.",
    train,
    partial(tune_with, _solve_jointly),
    NORMAL_LIKELIHOODS,
)
NPMLE_INDEPENDENT = Method(
    "npmle_independent",
    "The Bayes rule of the maximum-likelihood prior in which means and variances are independent.",
    train,
    partial(tune_with, solve_product),
    NORMAL_LIKELIHOODS,
)
