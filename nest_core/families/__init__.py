"""The registry of families. A new one is a file here, a line below, and a binding in `tasks`."""

from nest_core.errors import InputError
from nest_core.families.binomial import Binomial, arcsine
from nest_core.families.family import Family, Likelihood
from nest_core.families.gamma import GammaRate, GammaShape, Weibull
from nest_core.families.known_variance import KnownVariance
from nest_core.families.poisson import Poisson
from nest_core.families.sharpe import Sharpe

__all__ = ["FAMILIES", "Family", "Likelihood", "arcsine", "get_family"]

FAMILIES = {
    family.name: family
    for family in (
        Family("normal"),
        Binomial("binomial"),
        Poisson("poisson"),
        Sharpe("sharpe"),
        KnownVariance("known_variance"),
        GammaRate("gamma_rate"),
        GammaShape("gamma_shape"),
        Weibull("weibull"),
    )
}


def get_family(name: str) -> Family:
    """Look a family up by name."""
    if name not in FAMILIES:
        raise InputError(f'There is no family "{name}". Choose from {", ".join(FAMILIES)}.')
    return FAMILIES[name]
