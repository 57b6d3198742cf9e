"""Methods under construction; they join the registry's own list."""

from nest_core.method import Method
from nest_core.methods.group_linear import GROUP_LINEAR
from nest_core.methods.nest_paper import NEST_PAPER
from nest_core.methods.npmle import NPMLE
from nest_core.methods.npmle_independent import NPMLE_INDEPENDENT
from nest_core.methods.sure_double import SURE_DOUBLE
from nest_core.methods.sure_grand_mean import SURE_GRAND_MEAN
from nest_core.methods.sure_semiparametric import SURE_SEMIPARAMETRIC
from nest_core.methods.tweedie import TWEEDIE

EXTENDED: tuple[Method, ...] = (
    NEST_PAPER,
    TWEEDIE,
    NPMLE,
    NPMLE_INDEPENDENT,
    GROUP_LINEAR,
    SURE_GRAND_MEAN,
    SURE_SEMIPARAMETRIC,
    SURE_DOUBLE,
)
