"""Every setting by name. docs/simulation.md gives each as a formula."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats

from nest_core.arrays import Floats
from nest_core.simulation.draw import Loss, Setting
from nest_core.simulation.normal_prior import NormalPrior, OfVariance, Part
from nest_core.simulation.positive_prior import PositivePrior
from nest_core.simulation.quadrature import Mixture

_WHOLE = (1.0, 2.0, 3.0, 4.0, 5.0)
_HALVES = (1.0, 1.5, 2.0, 2.5, 3.0)
_RATES = (20.0, 40.0, 60.0, 80.0, 100.0)
_SEPARATIONS = (2.0, 3.0, 4.0, 5.0, 6.0)


def _uniform(low: float, high: float) -> Mixture:
    return [(1, stats.uniform(low, high - low))]


def _truncated_normals(centres: list[float], spread: float) -> Mixture:
    return [
        (1 / len(centres), stats.truncnorm((0.1 - centre) / spread, np.inf, centre, spread))
        for centre in centres
    ]


def _gamma_precisions(shape: float, *rates: float) -> Mixture:
    return [(1 / len(rates), stats.invgamma(shape, scale=rate)) for rate in rates]


def _times(factor: float) -> Callable[[Floats], Floats]:
    return lambda variance: factor * variance


def _root_of_half(variance: Floats) -> Floats:
    return np.sqrt(variance / 2)


def _opposed(factor: float, scale: OfVariance, share: float = 0.5) -> list[Part]:
    return [Part(share, _times(factor), scale), Part(share, _times(-factor), scale)]


def _two_gamma_precisions(u: float) -> NormalPrior:
    return NormalPrior(_gamma_precisions(20, 20, u), _opposed(0.5, 0.5))


def _two_gammas(u: float) -> PositivePrior:
    return PositivePrior([(0.5, stats.gamma(20, scale=mean / 20)) for mean in (1, u)])


_FOURTH = Setting(
    "weighted-4", lambda u: NormalPrior(_uniform(0.25, u), _opposed(1, np.sqrt)), _WHOLE, floor=0.25
)
_FIFTH = Setting(
    "weighted-5", lambda u: NormalPrior(_gamma_precisions(5, u), _opposed(1, np.sqrt)), _HALVES
)

_WEIGHTED = (
    Setting(
        "weighted-1",
        lambda u: NormalPrior(_uniform(0.25, u), [Part(1, 0, 3**0.5)]),
        _WHOLE,
        floor=0.25,
    ),
    Setting(
        "weighted-2",
        lambda u: NormalPrior(_truncated_normals([u], 1), [Part(1, 0, 1, "laplace")]),
        (0.25, 0.5, 0.75, 1.0, 1.25),
    ),
    Setting(
        "weighted-3",
        lambda u: NormalPrior(_uniform(0.25, 3), _opposed(1, u)),
        (0.25, 0.35, 0.45, 0.55, 0.65, 0.75),
    ),
    _FOURTH,
    _FIFTH,
    Setting(
        "weighted-6",
        lambda u: NormalPrior(_uniform(0.1, u), [Part(1, 0, _root_of_half, "laplace")]),
        _HALVES,
        floor=0.1,
    ),
    Setting(
        "weighted-7",
        lambda u: NormalPrior(
            _truncated_normals([0.5, u], 0.1), [Part(1, _times(1), np.sqrt, "logistic")]
        ),
        _HALVES,
    ),
    replace(_FIFTH, name="weighted-8", noise=lambda rng, spread: rng.laplace(0, spread / 2**0.5)),
    replace(_FOURTH, name="weighted-9", noise=lambda rng, spread: rng.standard_t(4, len(spread))),
)

_SQUARED = (
    Setting(
        "squared-1",
        lambda u: NormalPrior(
            _uniform(0.5, u),
            [Part(0.7, 0, 0.1**0.5), Part(0.15, 1, 3**0.5), Part(0.15, -1, 3**0.5)],
        ),
        _WHOLE,
        Loss.SQUARED,
        floor=0.5,
    ),
    Setting("squared-2", _two_gamma_precisions, _RATES, Loss.SQUARED),
    Setting(
        "squared-3",
        lambda u: NormalPrior(_gamma_precisions(20, u), [Part(1, 0, _root_of_half)]),
        _RATES,
        Loss.SQUARED,
    ),
    Setting(
        "squared-4",
        lambda u: NormalPrior(
            _gamma_precisions(20, 20, u), [Part(0.7, 0, 0.1), *_opposed(0.5, 1, share=0.15)]
        ),
        _RATES,
        Loss.SQUARED,
    ),
    Setting(
        "squared-5",
        lambda u: NormalPrior(
            _truncated_normals([u], 1), [Part(0.8, _times(0.25), 0.5), Part(0.2, _times(1), 1)]
        ),
        _HALVES,
        Loss.SQUARED,
        noise=lambda rng, spread: rng.uniform(-(3**0.5) * spread, 3**0.5 * spread),
    ),
)

_RATIOS = (
    Setting(
        "ratio-1",
        lambda u: NormalPrior(_uniform(0.1, u), _opposed(0.5, 0.5)),
        _WHOLE,
        Loss.RATIO,
        "sharpe",
        floor=0.1,
    ),
    Setting("ratio-2", _two_gamma_precisions, _RATES, Loss.RATIO, "sharpe"),
)

_KNOWN_NUISANCE = (
    Setting(
        "known_variance",
        lambda u: NormalPrior(_uniform(1, 9), [Part(0.5, 0, 0.5), Part(0.5, u, 0.5)]),
        _SEPARATIONS,
        Loss.SQUARED,
        "known_variance",
    ),
    *(
        Setting(family, _two_gammas, _SEPARATIONS, Loss.SQUARED, family)
        for family in ("gamma_rate", "gamma_shape", "weibull")
    ),
)

SETTINGS = {
    setting.name: setting for setting in (*_WEIGHTED, *_SQUARED, *_RATIOS, *_KNOWN_NUISANCE)
}
