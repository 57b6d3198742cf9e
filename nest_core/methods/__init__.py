"""The registry of methods. A new one is a file here and a line below."""

from nest_core.errors import InputError
from nest_core.families import Family
from nest_core.methods.auto import AUTO
from nest_core.methods.baselines import GRAND_MEAN, LAST_PERIOD, RAW
from nest_core.methods.comparators.group_linear import GROUP_LINEAR
from nest_core.methods.comparators.nest_paper import NEST_PAPER
from nest_core.methods.comparators.npmle import NPMLE, NPMLE_INDEPENDENT
from nest_core.methods.comparators.sure_double import SURE_DOUBLE
from nest_core.methods.comparators.sure_grand_mean import SURE_GRAND_MEAN
from nest_core.methods.comparators.sure_semiparametric import SURE_SEMIPARAMETRIC
from nest_core.methods.comparators.tweedie import TWEEDIE
from nest_core.methods.method import Method
from nest_core.methods.nest import NEST

METHODS = {
    method.name: method
    for method in (
        AUTO,
        NEST,
        NEST_PAPER,
        TWEEDIE,
        NPMLE,
        NPMLE_INDEPENDENT,
        GROUP_LINEAR,
        SURE_GRAND_MEAN,
        SURE_SEMIPARAMETRIC,
        SURE_DOUBLE,
        RAW,
        GRAND_MEAN,
        LAST_PERIOD,
    )
}


def get_method(name: str, family: Family) -> Method:
    """Look a method up by name, refusing one that doesn't suit the family."""
    suitable = ", ".join(
        method.name for method in METHODS.values() if family.likelihood in method.likelihoods
    )
    if name not in METHODS:
        raise InputError(f'There is no method "{name}". Choose from {suitable}.')
    if family.likelihood not in METHODS[name].likelihoods:
        raise InputError(
            f'The method "{name}" doesn\'t suit the family "{family.name}". Choose from {suitable}.'
        )
    return METHODS[name]
