"""One mixture of conjugate priors, fitted by penalised maximum marginal likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from nest_core.arrays import Floats
from nest_core.counts.totals import Counts
from nest_core.counts.update import ConjugateUpdate
from nest_core.priors.optimiser import maximise

_BACKGROUND = 1e-7
_WEAKEST, _STRONGEST = -6.0, 16.0
"""The range of a log strength, beyond which the gamma functions lose their digits."""
_PRIOR_DEVIATIONS = (2.0, 1.5, 2.5, 1.0, 1.0)
_KNOWN_WELL = 0.12
"""A standard error of the log strength that hardly widens an interval."""
_AVERSION = 0.7
"""Near zero the prior of a spread τ goes as τ^(2·this − 1). At ½, intervals cover too seldom."""
_NODES = np.array([-np.sqrt(3), 0, np.sqrt(3)])
_NODE_WEIGHTS = np.array([1, 4, 1]) / 6


@dataclass(frozen=True)
class Observed:
    """What a mixture reads of each unit.

    Attributes:
        weight: how many units each stands for, in a subsample.
        terms: (terms, units), on which the prior's centre may depend.
        log_size: bounded, on which its spread and its components' shares may depend.
        typical: the link of the typical rate of the unit's kind, which centres are relative to.
        doubt: the variance of `typical`.
    """

    counts: Counts
    weight: Floats
    terms: Floats
    log_size: Floats
    typical: Floats
    doubt: Floats

    @cached_property
    def log_background(self) -> Floats:
        """The `log_marginal` under which a unit is an outlier, and doesn't move the fit."""
        counts = self.counts
        spread = counts.events * counts.rest / np.maximum(counts.size, 1e-300)
        return np.log(_BACKGROUND / (1 + spread)) - counts.law.log_ways(counts.events, counts.size)


class MixtureForm(NamedTuple):
    """A mixture's number of components, the terms of its centre, and whether size shapes it."""

    components: int
    terms: int
    is_shaped: bool

    @property
    def n_free(self) -> int:
        shaping = self.is_shaped * self.components
        return 3 * self.components - 1 + self.terms + shaping


@dataclass(frozen=True)
class ConjugateMixture:
    """Components that move together with the terms.

    Attributes:
        centre, log_strength, logit: one entry a component.
        slopes: of every centre, on the first so many terms.
        tilt: the slope on log size of every log strength, then those of the logits. Or empty.
    """

    centre: Floats
    log_strength: Floats
    logit: Floats
    slopes: Floats
    tilt: Floats

    @property
    def structure(self) -> MixtureForm:
        return MixtureForm(len(self.centre), len(self.slopes), bool(len(self.tilt)))

    def components(self, units: Observed) -> tuple[Floats, ConjugateUpdate]:
        """Return the log shares and the priors, which broadcast to (components, units)."""
        centre, log_strength = self.centre[:, None], self.log_strength[:, None]
        logit = self.logit[:, None]
        if len(self.slopes):
            centre = centre + self.slopes @ units.terms[: len(self.slopes)]
        if len(self.tilt):
            log_strength = log_strength + self.tilt[0] * units.log_size
            logit = logit + self.tilt[1:, None] * units.log_size
        centre = np.clip(units.typical + centre, *units.counts.law.link_range)
        variance = np.exp(-np.clip(log_strength, _WEAKEST, _STRONGEST)) + units.doubt
        log_share = logit - np.log(np.exp(logit).sum(axis=0))
        return log_share, ConjugateUpdate(units.counts, centre, variance)

    def grown(self, structure: MixtureForm) -> Self:
        """Return a start for a larger structure, from a mixture of one component."""
        size, spread = structure.components, np.exp(-self.log_strength[0] / 2)
        places = np.linspace(-0.8, 0.8, size) * (size > 1) * min(spread, 1)
        slopes = np.append(self.slopes, np.zeros(structure.terms))[: structure.terms]
        tilt = np.zeros((size + 1) * structure.is_shaped)
        log_strength = np.full(size, self.log_strength[0] + np.log(size) / 2)
        return type(self)(self.centre[0] + places, log_strength, np.zeros(size), slopes, tilt)

    def fitted(self, units: Observed) -> tuple["ConjugateMixture", float]:
        """Return the best mixture of this structure near this one, and its log likelihood."""
        parts = (self.centre, self.log_strength, self.logit, self.slopes, self.tilt)
        lengths = [len(part) for part in parts]
        places = [slice(*ends) for ends in pairwise(np.cumsum([0, *lengths]))]

        def at(flat: Floats) -> ConjugateMixture:
            return type(self)(*(flat[place] for place in places))

        # Weak normal priors on the parameters keep tiny cohorts and empty components in range.
        start, deviation = np.concatenate(parts), np.repeat(_PRIOR_DEVIATIONS, lengths)
        usual = np.where(np.arange(len(start)) < places[1].stop, start, 0)
        best = maximise(lambda flat: at(flat)._likelihood(units), start, usual, deviation)
        return at(best.parameters), best.log_likelihood

    def centre_covariance(self, units: Observed) -> Floats:
        """Return that of the fitted centres and slopes, were the other parameters known."""
        log_share, update = self.components(units)
        weight = _memberships(units, log_share, update)[1] * _information(units, update)
        terms = units.terms[: len(self.slopes)]
        cross = weight @ terms.T
        information = np.diag(np.append(weight.sum(axis=1) + 0.25, np.ones(len(terms))))
        own, shared = slice(len(weight)), slice(len(weight), None)
        information[own, shared], information[shared, own] = cross, cross.T
        information[shared, shared] += (terms * weight.sum(axis=0)) @ terms.T
        return np.linalg.inv(information)

    def centre_variance(self, units: Observed, covariance: Floats) -> Floats:
        """Return the variance of each component's fitted centre, at each unit's terms."""
        own, shared = slice(len(self.centre)), slice(len(self.centre), None)
        terms = units.terms[: len(self.slopes)]
        by_slopes = ((covariance[shared, shared] @ terms) * terms).sum(axis=0)
        return np.diag(covariance)[own, None] + 2 * covariance[own, shared] @ terms + by_slopes

    def over_strengths(self, units: Observed) -> list[tuple[Self, float]]:
        """Return weighted copies of a single component that stand for its strength's posterior.

        The likeliest spread is often none at all, which would make every interval a point. So it
        gets a weak prior, and three of its quantiles make a Gauss–Hermite rule.
        """
        error = (np.sum(self._likelihood(units)[1]()[1] ** 2) + 0.5) ** -0.5
        if error < _KNOWN_WELL:
            return [(self, 1.0)]
        grid = self.log_strength[0] + error * np.sinh(np.linspace(-2.2, 2.8, 16))
        _, update = replace(self, log_strength=grid).components(units)
        logs = np.logaddexp(update.log_marginal, units.log_background) @ units.weight
        # As in restricted likelihood, the centre and the slopes are integrated out.
        logs -= (1 + len(self.slopes)) / 2 * np.log1p(_information(units, update).sum(axis=1))
        logs -= np.logaddexp(_AVERSION * grid, -grid / 2)
        fine = np.linspace(grid[0], grid[-1], 400)
        mass = np.cumsum(np.exp(np.interp(fine, grid, logs - logs.max())))
        nodes = np.interp(ndtr(_NODES) * mass[-1], mass, fine)
        return [
            (replace(self, log_strength=np.array([node])), float(weight))
            for node, weight in zip(nodes, _NODE_WEIGHTS, strict=True)
        ]

    def _likelihood(self, units: Observed) -> tuple[float, Callable[[], Floats]]:
        """Return the log likelihood, and a function for its gradients by Fisher's identity."""
        log_share, update = self.components(units)
        logs, membership = _memberships(units, log_share, update)

        def gradients() -> Floats:
            weight = membership * units.weight
            by_centre, by_strength = weight * update.slopes()
            by_strength *= 1 - units.doubt / update.variance
            by_logit = weight - np.exp(log_share) * weight.sum(axis=0)
            rows = [by_centre, by_strength, by_logit]
            rows.append(by_centre.sum(axis=0) * units.terms[: len(self.slopes)])
            if len(self.tilt):
                rows += [by_strength.sum(axis=0)[None] * units.log_size, by_logit * units.log_size]
            return np.concatenate(rows)

        return float(logs @ units.weight), gradients


def _memberships(
    units: Observed, log_share: Floats, update: ConjugateUpdate
) -> tuple[Floats, Floats]:
    """Return each unit's log likelihood, and its chance of belonging to each component."""
    log_joint = log_share + update.log_marginal
    peak = np.maximum(log_joint.max(axis=0), units.log_background)
    joint = np.exp(log_joint - peak)
    density = joint.sum(axis=0) + np.exp(units.log_background - peak)
    return np.log(density) + peak, joint / density


def _information(units: Observed, update: ConjugateUpdate) -> Floats:
    """Return what each unit tells of a component's centre, as a precision."""
    return units.weight * (1 - update.pull()) / update.variance
