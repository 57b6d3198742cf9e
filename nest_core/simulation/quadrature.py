"""Mixtures of distributions above zero, as samplers and as quadrature rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import roots_legendre

from nest_core.arrays import Floats

Mixture = Sequence[tuple[float, Any]]
"""Pairs of a share and a frozen distribution of `scipy.stats`."""

_TAIL = 1e-12
_FEWEST_NODES = 40
_BLOCK_CELLS = 250_000


def draw_mixture(mixture: Mixture, n: int, rng: np.random.Generator) -> Floats:
    """Return n independent values."""
    chosen = rng.choice(len(mixture), n, p=[share for share, _ in mixture])
    values = np.empty(n)
    for index, (_, law) in enumerate(mixture):
        members = chosen == index
        values[members] = law.rvs(size=members.sum(), random_state=rng)
    return values


def log_scale_rule(mixture: Mixture, resolution: float) -> tuple[Floats, Floats]:
    """Return nodes and log masses: Gauss–Legendre in log x, over each component's support.

    `resolution` is the width, in log x, of the narrowest likelihood to be integrated.
    """
    nodes, log_masses = [], []
    for share, law in mixture:
        low, high = np.log([law.ppf(_TAIL), law.isf(_TAIL)])
        roots, weights = roots_legendre(_FEWEST_NODES + int(1.5 * (high - low) / resolution))
        points = np.exp(low + (high - low) * (roots + 1) / 2)
        nodes.append(points)
        log_masses.append(np.log(share * weights * points * (high - low) / 2) + law.logpdf(points))
    return np.concatenate(nodes), np.concatenate(log_masses)


def unit_blocks(n: int, n_nodes: int) -> list[slice]:
    """Cut n units into blocks whose units-by-nodes tables stay small."""
    size = max(1, _BLOCK_CELLS // n_nodes)
    return [slice(start, start + size) for start in range(0, n, size)]
