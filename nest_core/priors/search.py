"""The mixtures that a cohort's prior is averaged over, each fitted and weighed by its evidence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nest_core.arrays import Floats
from nest_core.priors.mixture import CENTRE, LOG_VARIANCE, LOGIT, SPIKE, Observed
from nest_core.priors.optimiser import maximise, ramp

_CONSTANTS = np.array([2.0, 2.0, 1.5])
"""The prior deviations of a component's centre, log variance and logit."""
_DEVIATIONS = {
    "size": (0.5, 0.3, 1.0),
    "covariate": (1.0, 0.3, 1.0),
    "bend": (0.5, 0.0, 0.0),
    "noise": (0.2, 0.0, 0.3),
    "deviation": (1.0, 0.0, 0.0),
    "log variance": (0.0, 0.7, 0.0),
}
"""The prior deviations of each kind of regressor's slope on a centre, log variance and logit."""
_OF_NOISE = "noise", "deviation", "log variance"
_BLOCKS = {
    ("covariate",): 1.0,
    ("size",): -2.0,
    ("bend",): -3.0,
    _OF_NOISE: -2.0,
}
"""The regressors that count or not together, and the log odds beforehand that they do."""
_SIZES = (2, 3, 5)
_LOG_ODDS = {"equal": -1.1, "larger": -1.5, "free spike": -2.0, "no spike at zero": -2.5}
"""Of each kind of mixture beforehand, against the plain one that it would replace."""
_TAIL, _TAIL_LOG_ODDS = np.array([2.0, 1.5, -2.0]), 3.0
"""What a family's usual skewness of 1 adds to the last component, and to the odds of having it."""


class Fitted(NamedTuple):
    """A mixture at its mode.

    Attributes:
        variances: of the coefficients, each given the others.
        log_evidence: with the log of its chance beforehand.
        is_null: whether it says that all units are equal.
    """

    coefficients: Floats
    variances: Floats
    log_evidence: float
    complexity: float
    is_null: bool = False


@dataclass
class Search:
    """`zero` is the standardised value at which a share of the units may lie exactly, if any."""

    observed: Observed
    weight: Floats
    zero: float | None
    is_linear: bool = False

    def __post_init__(self) -> None:
        self.kinds = np.array(self.observed.terms.blocks)
        self.deviations: Floats = np.zeros((3, len(self.kinds)))
        terms = self.observed.terms
        self.lean = self.observed.likelihood.usual_skewness(terms.centre, terms.scale)

    def mixtures(self, most_components: int) -> Iterator[Fitted]:
        """Yield the prior under which all units are equal, one normal, and larger mixtures."""
        others = 1 + np.exp(_LOG_ODDS["larger"]) * (1 + np.exp(_TAIL_LOG_ODDS * abs(self.lean)))
        yield self._point(None, _LOG_ODDS["equal"] + np.log(others))
        single = self._fit(np.zeros(1), np.zeros(1), None, 0.0, has_spike=False)
        self.deviations = self._relevant_deviations(single.coefficients)
        if self.deviations.any():
            single = self._fit(np.zeros(1), np.zeros(1), single.coefficients, 0.0, has_spike=False)
        if self.zero is not None:
            yield self._point(self.zero, _LOG_ODDS["equal"])
            yield single._replace(log_evidence=single.log_evidence + _LOG_ODDS["no spike at zero"])
            base = single.coefficients.copy()
            base[LOG_VARIANCE, 0, 0] += 1
            yield (single := self._fit(np.zeros(1), np.zeros(1), base, 0.0, is_symmetric=True))
        else:
            yield single
        if self.zero is None and most_components > 2 and not self.is_linear:
            base = single.coefficients.copy()
            base[LOG_VARIANCE, 0, 0] += 2
            yield self._fit(
                np.zeros(1), np.zeros(1), base, _LOG_ODDS["free spike"], free_spike=True
            )
        sizes = [size for size in _SIZES if size <= most_components and not self.is_linear]
        yield from self._chain(single, sizes, by_location=False)
        yield from self._chain(single, sizes, by_location=True)

    def _chain(self, single: Fitted, sizes: list[int], by_location: bool) -> Iterator[Fitted]:
        """Yield ever larger mixtures, whose chance beforehand fades as they stop gaining.

        The starts are fixed and symmetric, so a change of sign or of one row finds the same mode.
        """
        previous, chance, lean = single.log_evidence, 1.0, 0.0 if by_location else self.lean
        for size in sizes:
            places = np.linspace(-1, 1, size)
            if by_location:
                moves = (0.6 + size / 8) * places, np.full(size, -np.log(size) - 0.3)
            else:
                moves = 0 * places, size / 2 * places
            chance *= np.exp(_LOG_ODDS["larger"] + _TAIL_LOG_ODDS * abs(lean) * (size == 2))
            fitted = self._fit(
                *moves,
                single.coefficients[:, -1:],
                np.log(chance),
                is_symmetric=not by_location,
                lean=lean,
            )
            yield fitted
            chance *= float(ramp(fitted.log_evidence - previous, 1, 4))
            previous = fitted.log_evidence
            if not chance:
                return

    def _point(self, centre: float | None, log_chance: float) -> Fitted:
        mean, deviation = np.zeros((2, 3, 1, len(self.kinds)))
        mean[:2, 0, 0] = centre or 0.0, SPIKE
        deviation[CENTRE, 0, 0] = _CONSTANTS[CENTRE] * (centre is None)
        return self._maximise(mean, _basis(deviation), mean, log_chance)._replace(is_null=True)

    def _fit(
        self,
        moves: Floats,
        widenings: Floats,
        parent: Floats | None,
        log_chance: float,
        has_spike: bool = True,
        is_symmetric: bool = False,
        lean: float = 0.0,
        free_spike: bool = False,
    ) -> Fitted:
        """Fit components that start as copies of `parent`, moved by so many of its deviations.

        Args:
            has_spike: adds a point mass at `zero`, if there is one.
            is_symmetric: holds the components near that zero.
            lean: the skewness that the last component is expected to add.
            free_spike: adds a point mass wherever it fits best.
        """
        size, zero = len(moves), self.zero if has_spike else None
        start = np.zeros((3, size, len(self.kinds))) + (0 if parent is None else parent)
        start[CENTRE, :, 0] += moves * np.exp(start[LOG_VARIANCE, :, 0] / 2)
        start[LOG_VARIANCE, :, 0] += widenings
        start[LOGIT] = 0
        mean, own, shared = np.zeros((3, *start.shape))
        mean[LOG_VARIANCE, :, 0] = -0.7 * (size > 1)
        tail = _TAIL * [lean, abs(lean), abs(lean)]
        mean[:, -1, 0] += tail
        start[:, -1, 0] += tail / 2
        own[:, :, 0] = _CONSTANTS[:, None]
        # Size and covariates move all components alike. The noise may move them apart, as in NEST.
        is_own = np.isin(self.kinds, ("noise", "deviation"))
        own[CENTRE] += self.deviations[CENTRE] * is_own
        own[LOGIT] += self.deviations[LOGIT]
        shared[CENTRE] = self.deviations[CENTRE] * ~is_own
        shared[LOG_VARIANCE] = self.deviations[LOG_VARIANCE]
        own[LOGIT] *= size > 1
        if zero is not None or free_spike:
            # Beside a spike, which holds most units, the others spread wider.
            mean[LOG_VARIANCE, :, 0] += 1
            if is_symmetric:
                mean[CENTRE, :, 0], own[CENTRE, :, 0] = zero, 0.3
                start[CENTRE, :, 0] = zero
            spike = np.zeros((2, 3, 1, len(self.kinds)))
            spike[0, :, 0, 0] = zero or 0, SPIKE, 1.5
            spike[1, CENTRE, 0, 0] = _CONSTANTS[CENTRE] * free_spike
            spike[1, LOGIT, 0] = self.deviations[LOGIT]
            spike[1, LOGIT, 0, 0] = _CONSTANTS[LOGIT]
            start, mean = (np.concatenate([spike[0], each], axis=1) for each in (start, mean))
            own = np.concatenate([spike[1], own], axis=1)
            shared = np.concatenate([0 * spike[1], shared], axis=1)
        return self._maximise(mean, _basis(own, shared), start, log_chance)

    def _maximise(self, mean: Floats, basis: Floats, start: Floats, log_chance: float) -> Fitted:
        """Fit coefficients of `mean` + `basis` × standard normal parameters."""
        free, weight = np.flatnonzero(basis.any(axis=1)), self.weight

        def at(point: Floats) -> Floats:
            return mean + (basis @ point).reshape(mean.shape)

        def model(point: Floats) -> tuple[float, Callable[[], Floats]]:
            logs, gradients = self.observed.log_likelihood(at(point), free)
            return float(logs @ weight), lambda: basis[free].T @ gradients()

        best = maximise(model, basis.T @ (start - mean).ravel() / (basis**2).sum(axis=0), weight)
        variances = basis**2 @ (1 / (1 + np.diag(best.information)))
        return Fitted(
            at(best.parameters),
            variances.reshape(mean.shape),
            best.log_evidence + log_chance,
            best.complexity,
        )

    def _relevant_deviations(self, single: Floats) -> Floats:
        """Return the slopes' prior deviations, each block's times the chance that it counts.

        The evidence is from the scores at one normal prior with no slopes.
        """
        deviations = np.array([_DEVIATIONS.get(kind, (0, 0, 0)) for kind in self.kinds], float).T
        deviations[LOG_VARIANCE] *= not self.is_linear
        # Where the noise is measured on samples that all units share, a fluke in those would pass
        # for effects that follow the noise, and empty the spike.
        is_measured = self.observed.design.of_noise.shape[1] > 1
        deviations[:, np.isin(self.kinds, _OF_NOISE)] *= self.zero is None or not is_measured
        if len(self.kinds) == 1:
            return deviations
        scaled = deviations[:2].copy()
        scaled[:, 0] = _CONSTANTS[:2]
        free = np.flatnonzero(scaled)
        scores = self.observed.log_likelihood(single, free)[1]() * scaled.ravel()[free, None]
        weighted = scores * self.weight
        kinds = np.tile(self.kinds, 2)[free]
        precision = weighted @ scores.T + np.eye(len(free))
        slope = np.where(kinds == "constant", 0, weighted.sum(axis=1))

        def log_evidence(*names: str) -> float:
            used = np.isin(kinds, ("constant", *names))
            part = precision[np.ix_(used, used)]
            return (
                slope[used] @ np.linalg.solve(part, slope[used]) - np.linalg.slogdet(part)[1]
            ) / 2

        for block, log_odds in _BLOCKS.items():
            if (is_member := np.isin(self.kinds, block)).any():
                given = ("size", "covariate") * (block == ("bend",))
                chance = expit(log_evidence(*block, *given) - log_evidence(*given) + log_odds)
                deviations[:, is_member] *= ramp(chance, 0.2, 1)
        return deviations


def _basis(own: Floats, shared: Floats | None = None) -> Floats:
    """Return a column for each coefficient of `own`, and one across components for `shared`."""
    columns = [np.diag(own.ravel())]
    if shared is not None:
        for part, term in zip(*np.nonzero(shared.any(axis=1)), strict=True):
            column = np.zeros(shared.shape)
            column[part, :, term] = shared[part, :, term]
            columns.append(column.reshape(-1, 1))
    basis = np.hstack(columns)
    return basis[:, basis.any(axis=0)]
