"""`npmle_independent`: as `npmle`, with the prior a product of one for μ and one for 1/τ."""

from functools import partial

from nest_core.methods.comparators.grid_prior import train, tune_with
from nest_core.methods.comparators.mixing import solve_product
from nest_core.methods.method import NORMAL_LIKELIHOODS, Method

NPMLE_INDEPENDENT = Method(
    "npmle_independent",
    "The Bayes rule of the maximum-likelihood prior in which means and variances are independent.",
    train,
    partial(tune_with, solve_product),
    NORMAL_LIKELIHOODS,
)
