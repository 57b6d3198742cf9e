"""A cohort's prior: mixtures averaged by their evidence, and each unit's posterior under them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from nest_core.arrays import Floats, Integers, break_ties
from nest_core.binning import Bins
from nest_core.likelihoods.base import UnitLikelihood
from nest_core.priors.mixture import CENTRE, LOG_VARIANCE, LOGIT, SPIKE, Components, Observed
from nest_core.priors.optimiser import model_weights, ramp
from nest_core.priors.posterior import Posterior
from nest_core.priors.search import Fitted, Search
from nest_core.priors.terms import Design, Terms, Units

TUNING_UNITS = 20_000
"""Above this many units a prior is fitted to a random subsample, and applied to all."""
_OUTLIERS = 0.1
"""How many units of a cohort are expected to be unlike all the others."""
_NEGLIGIBLE = 0.25, 1.0
"""A law's mean square about zero over the noise: under the first it is none, past the last real."""
_BIN_WIDTH = 0.15
"""In standard errors. Units closer than this in every way are fitted as one."""


class Cells(NamedTuple):
    """The joint posterior: (components, nodes, units) arrays, with the background last.

    Attributes:
        variance: with the prior's own uncertainty.
        zero_chance: each unit's of lying exactly at the spike's zero.
    """

    weight: Floats
    mean: Floats
    variance: Floats
    skewness: Floats | None
    zero_chance: Floats

    @property
    def outlier_chance(self) -> Floats:
        return self.weight[-1].sum(axis=0)

    def posterior(self) -> Posterior:
        shape = (-1, self.weight.shape[-1])
        weight, mean, variance = (x.reshape(shape) for x in (self.weight, self.mean, self.variance))
        skewness = None if self.skewness is None else self.skewness.reshape(shape)
        return Posterior.of(weight, mean, variance, skewness)


@dataclass(frozen=True)
class Prior:
    """The mixtures' coefficients, the variances of those, and the mixtures' weights.

    Attributes:
        resolution: a variance between units that the cohort is too small to tell from none.
        null_chance: the posterior chance that all the units are equal.
        complexity: the effective number of parameters, over the number of units.
    """

    terms: Terms
    mixtures: list[Floats]
    variances: list[Floats]
    weights: Floats
    zero: float | None
    background: float
    resolution: float
    tolerance: float
    null_chance: float
    complexity: float

    @classmethod
    def fit(
        cls,
        units: Units,
        seed: int,
        zero: float | None = None,
        is_linear: bool = False,
        most_components: int = 5,
        tolerance: float = 0.0,
        n_units: int | None = None,
    ) -> Self:
        """Fit the prior.

        Args:
            zero: a θ that a share of the units may have exactly.
            is_linear: keeps to one normal of one variance, whose rule is linear.
            most_components: of the largest mixture tried.
            tolerance: the share of the noise's variance by which the model of it may be off.
            n_units: the cohort's size, where `units` are a subsample already.
        """
        n_units = n_units or len(units)
        chosen, weight = _subsample(units, seed)
        units, size = units.take(chosen), weight.sum()
        weight = weight * units.likelihood.influence
        share = _OUTLIERS / max(n_units, 20) * (not is_linear)
        terms = Terms.fit(units)
        likelihood, design, weight = _binned(units.likelihood, terms, terms.design(units), weight)
        observed = Observed.of(likelihood, terms, design, share)
        standard = None if zero is None else (zero - terms.centre) / terms.scale
        fits = list(Search(observed, weight, standard, is_linear).mixtures(most_components))
        evidence = np.array([fit.log_evidence for fit in fits])
        # A subsample's evidence stands for the whole cohort's, which leaves fewer to apply.
        weights = model_weights(evidence * n_units / size)
        kept = [fit for fit, each in zip(fits, weights, strict=True) if each]
        weights = weights[weights > 0]
        return cls(
            terms,
            [fit.coefficients for fit in kept],
            [_bounded(fit, observed, weight) for fit in kept],
            weights,
            standard,
            share,
            _resolution(observed, weight),
            tolerance,
            float(weights @ [fit.is_null for fit in kept]),
            float(weights @ [fit.complexity for fit in kept]) / size,
        )

    @property
    def zero_share(self) -> float:
        """The share of typical units that lie at the spike's zero."""
        shares = [softmax(each[LOGIT, :, 0])[0] * self._has_spike(each) for each in self.mixtures]
        return float(self.weights @ shares)

    @property
    def spread(self) -> float:
        """The variance of θ among typical units, without the differences between components."""
        each = [softmax(x[LOGIT, :, 0]) @ np.exp(x[LOG_VARIANCE, :, 0]) for x in self.mixtures]
        return float(self.terms.scale**2 * self.weights @ each + self.resolution)

    def centres(self, units: Units) -> Floats:
        """Return the centre of each unit's prior, where that has one component."""
        design = self.terms.design(units)
        each = [np.broadcast_to(design.times(x[CENTRE])[0, 0], len(units)) for x in self.mixtures]
        return self.terms.centre + self.terms.scale * (self.weights @ each)

    def _has_spike(self, mixture: Floats) -> bool:
        return bool(mixture[LOG_VARIANCE, 0, 0] == SPIKE and mixture[CENTRE, 0, 0] == self.zero)

    def _null_share(self, components: Components, noise: Floats) -> Floats:
        """Return how far each component stands for no effect, from 0 to 1.

        Where the noise is only roughly as stated, as when all genes share a few samples, a law
        that keeps within the noise of zero can't be told from the spike.
        """
        if self.zero is None:
            return np.zeros(1)
        offset = components.centre - self.terms.centre - self.terms.scale * self.zero
        squares = offset**2 + components.variance
        if not self.tolerance:
            return 1.0 * (squares < 1e-12 * self.terms.scale**2)
        return 1 - ramp(squares / np.minimum(noise, self.terms.scale**2), *_NEGLIGIBLE)

    def cells(self, units: Units, is_widened: bool = True) -> Cells:
        """Return the posterior of any units, by default widened by the prior's own uncertainty."""
        design, scale = self.terms.design(units), self.terms.scale
        observed = Observed.of(units.likelihood, self.terms, design, self.background)
        squares = Design(design.of_unit**2, design.of_noise**2)
        noise = units.likelihood.noise
        narrowest = np.maximum(self.resolution, self.tolerance * np.minimum(noise, scale**2))
        parts: list[tuple[Floats, Floats, Floats, Floats | None]] = []
        backgrounds, at_zero = [], np.zeros(len(units))
        for share, mixture, variances in zip(
            self.weights, self.mixtures, self.variances, strict=True
        ):
            components = observed.components(mixture)
            _, chance, background = observed.responsibilities(components)
            _, shift, variance, skewness = components.update
            # Morris's correction: how the posterior mean moves with the centre and the variance.
            of_centre, of_variance = (squares.times(variances[x]) for x in (CENTRE, LOG_VARIANCE))
            pull = np.minimum(variance / components.variance, 1) ** 2
            added = pull * (scale**2 * of_centre + (shift**2 + variance / 2) * of_variance)
            # No data can tell a spike from a very narrow law, so an interval has to hold both.
            hidden = np.maximum(narrowest - components.variance, 0)
            added = is_widened * (added + pull * hidden * noise / (hidden + noise))
            at_zero += share * np.sum(chance * self._null_share(components, noise), axis=(0, 1))
            # The prior's uncertainty widens the posterior, and leaves the target's mean as it is.
            mean = components.centre + shift
            mean -= units.likelihood.convexity(mean) * added / 2
            parts.append((share * chance, mean, variance + added, skewness))
            backgrounds.append(share * background)
        _, shift, variance, skewness = observed.background
        # A slight chance of so wide a law would rule the mean of a rate.
        outlying: Floats = np.sum(backgrounds, axis=0)
        outlying *= ramp(outlying.sum(axis=(0, 1)), 0.001, 0.01)
        parts.append((outlying, self.terms.centre + shift, variance, skewness))
        *moments, skews = zip(*parts, strict=True)
        weight, mean, variance = map(np.concatenate, moments)
        skewness = None if skewness is None else np.concatenate(skews)
        return Cells(weight / weight.sum(axis=(0, 1)), mean, variance, skewness, at_zero)


def _binned(
    likelihood: UnitLikelihood, terms: Terms, design: Design, weight: Floats
) -> tuple[UnitLikelihood, Design, Floats]:
    """Let units whose data all but agree be one, of their total weight. Large cohorts have many."""
    noise = likelihood.noise + (terms.scale / 20) ** 2
    scores = (likelihood.value - terms.centre) / np.sqrt(noise)
    regressors = design.of_unit[np.isin(terms.blocks[: len(design.of_unit)], ("size", "covariate"))]
    bins = Bins(
        np.vstack([scores, np.log(noise), regressors, design.of_noise[:1, 0]]) / _BIN_WIDTH, weight
    )
    return likelihood.mapped(bins.mean), Design(*map(bins.mean, design)), bins.weight


def _bounded(fit: Fitted, observed: Observed, weight: Floats) -> Floats:
    """Return the variances, with the centres' at most four times what Fisher's information gives.

    They come from the units' scores, which vanish where values tie, as if nothing were known.
    """
    coefficients, variances = fit.coefficients.copy(), fit.variances.copy()
    coefficients[LOG_VARIANCE, :, 0] = np.maximum(coefficients[LOG_VARIANCE, :, 0], -7)
    parts = observed.components(coefficients)
    each = np.maximum(1 - parts.update.variance / parts.variance, 0) / parts.variance
    information = np.sum(observed.responsibilities(parts)[1] * each, axis=1) @ weight
    most = 4 / (observed.terms.scale**2 * information + 1e-9)
    variances[CENTRE] = np.minimum(variances[CENTRE], most[:, None])
    return variances


def _resolution(observed: Observed, weight: Floats) -> float:
    """Return the root mean square of the variance estimated between units, were there none."""
    centre, narrow = (
        np.full((1, 1, 1), x) for x in (observed.terms.centre, observed.terms.scale**2 / 1000)
    )
    variance = observed.likelihood.update(centre, narrow).variance[0]
    gain = np.maximum(1 - variance[len(variance) // 2] / narrow.item(), 1e-9)
    return float(narrow.item() / np.sqrt(np.sum(gain**2 * weight)))


def _subsample(units: Units, seed: int) -> tuple[Integers, Floats]:
    """Return the units to fit, and how many each stands for.

    Where events are rare a plain subsample would hold few, so the units without one are thinned
    apart from the others.
    """
    if len(units) <= TUNING_UNITS:
        return np.arange(len(units)), np.ones(len(units))
    likelihood, rng = units.likelihood, np.random.default_rng(seed)
    order = np.argsort(likelihood.value)
    ties = np.cumsum(np.diff(likelihood.value[order], prepend=np.nan) > 0, dtype=np.intp)
    break_ties(order, ties, [*units.covariates.T, *units.log_sizes.T, likelihood.noise])
    is_common = likelihood.is_common[order]
    rare, common = order[~is_common], order[is_common]
    share = min(TUNING_UNITS / max(len(rare), 1), 1)
    sizes = round(share * len(rare)), min(round(share * len(common)), TUNING_UNITS)
    chosen = [
        rng.choice(each, size, False) for each, size in zip((rare, common), sizes, strict=True)
    ]
    return np.concatenate(chosen), np.repeat([1, max(share * len(common) / TUNING_UNITS, 1)], sizes)
