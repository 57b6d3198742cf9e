"""The prior of a rate: mixtures of several structures, averaged by how well each fits."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Mask, blocks
from nest_core.counts.laws import CountLaw
from nest_core.counts.mixture import ConjugateMixture, MixtureForm, Observed
from nest_core.counts.posterior import RatePosterior
from nest_core.counts.totals import Counts, RoughPrior
from nest_core.kernels.fit import Standardiser

_TUNING_UNITS = 15_000
_SIZES = (2, 3, 4, 6)
_UNITS_PER_PARAMETER = 5
_PRICE = 1.5
"""Of a parameter, in log likelihood. It is also the temperature of the average."""
_SMALLEST_WEIGHT = 0.1
_MOST_COMPONENTS = 3
_BLANK = 22.0

_Fit = tuple[ConjugateMixture, float]


@dataclass(frozen=True)
class RatePrior:
    """A prior for the rate, given the unit's size and covariates.

    Attributes:
        typical: the link of the cohort's typical rate.
        mixtures: the weightiest first.
        covariances: of each mixture's fitted centres and slopes.
    """

    typical: float
    sizes: Standardiser
    covariates: Standardiser
    mixtures: list[ConjugateMixture] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    covariances: list[Floats] = field(default_factory=list)

    @classmethod
    def fit(cls, counts: Counts, seed: int, by_size: bool = True) -> Self:
        """Fit ever larger structures for as long as they pay, on a subsample of a large cohort."""
        chosen, weight = counts.choose(_TUNING_UNITS, seed)
        some = counts.take(chosen)
        rough = RoughPrior.fit(some, weight)
        sizes, covariates = (
            Standardiser.fit(some.sides[:, : int(by_size)]),
            Standardiser.fit(some.sides[:, 1:]),
        )
        prior = cls(rough.centre, sizes, covariates)
        units = prior._observe(some, weight)
        fits = prior._search(units, rough.variance)
        merits = np.array([_merit(fit) for fit in fits])
        shares = np.exp(merits - merits.max())
        # Each mixture adds to the cost of every unit, and in a large cohort the best is enough.
        least = _SMALLEST_WEIGHT if len(counts) <= _TUNING_UNITS else 1
        parts = []
        for (mixture, _), share in zip(fits, shares, strict=True):
            if share >= least:
                copies = (
                    [(mixture, 1.0)] if len(mixture.centre) > 1 else mixture.over_strengths(units)
                )
                parts += [(copy, share * part) for copy, part in copies]
        return prior._with(sorted(parts, key=lambda part: -part[1]), units)

    def refit(self, counts: Counts) -> Self:
        """Fit the weightiest structure alone to part of the same data: a quick stand-in."""
        counts = counts.take(counts.size > 0)
        units = self._observe(counts, np.ones(len(counts)))
        return self._with([(self.mixtures[0].fitted(units)[0], 1.0)], units)

    def posterior(self, counts: Counts) -> RatePosterior:
        """Return the posterior, with the doubt about the prior's own centre.

        An outlier's rests on its own data alone.
        """
        law, units = counts.law, self._observe(counts, np.ones(len(counts)))
        parts, evidence = [], np.zeros(len(counts))
        for weight, mixture, covariance in zip(
            self.weights, self.mixtures, self.covariances, strict=True
        ):
            log_share, update = mixture.components(units)
            log_joint = log_share + update.log_marginal
            peak = log_joint.max(axis=0)
            joint = np.exp(log_joint - peak)
            density = joint.sum(axis=0)
            evidence += weight * density * np.exp(np.minimum(peak - units.log_background, 50))
            centre, variance = update.posterior()
            doubt = mixture.centre_variance(units, covariance)
            doubt = doubt if counts.kind is None else doubt + counts.kind[:, 1]
            parts.append([weight * joint / density, centre, variance + update.pull() ** 2 * doubt])
        share, centre, variance = np.concatenate(parts, axis=1)
        if len(share) > _MOST_COMPONENTS:
            share, centre, variance = self._merged(law, share, centre, variance)
        a, b = law.prior(centre, 1 / variance)
        if (is_outlier := evidence < 1).any():
            own = counts.take(is_outlier)
            worth = own.worth(own.raw)
            a[:, is_outlier], b[:, is_outlier] = law.unaided(own.raw * worth, worth)
        return RatePosterior(law, share, a, b, is_outlier)

    def estimate(self, counts: Counts) -> tuple[Floats, Mask]:
        """Return the posterior means of any number of units, and which are outliers."""
        mean, is_outlier = np.empty(len(counts)), np.empty(len(counts), dtype=bool)
        for block in blocks(len(counts)):
            posterior = self.posterior(counts.take(block))
            mean[block], is_outlier[block] = posterior.mean, posterior.is_outlier
        return mean, is_outlier

    def means(self, counts: Counts) -> Floats:
        """Return each unit's prior mean, under the weightiest mixture."""
        log_share, update = self.mixtures[0].components(self._observe(counts, np.ones(1)))
        means = (np.exp(log_share) * counts.law.rate(update.centre)).sum(axis=0)
        return np.broadcast_to(means, len(counts))

    def _merged(self, law: CountLaw, share: Floats, centre: Floats, variance: Floats) -> Floats:
        """Merge the single components, which differ little, into three of the same moments."""
        sizes = [len(mixture.centre) for mixture in self.mixtures]
        is_single = np.repeat(sizes, sizes) == 1
        strength = np.concatenate([mixture.log_strength for mixture in self.mixtures])
        ordered = np.flatnonzero(is_single)[np.argsort(strength[is_single])]
        parts = [np.array([share, centre, variance])[:, ~is_single]]
        for own in filter(len, np.array_split(ordered, 3)):
            total = share[own].sum(axis=0)
            mean = law.link((share[own] * law.rate(centre[own])).sum(axis=0) / total)
            spread = (share[own] * (variance[own] + (centre[own] - mean) ** 2)).sum(axis=0) / total
            parts.append(np.array([total, mean, spread])[:, None])
        return np.concatenate(parts, axis=1)

    def _observe(self, counts: Counts, weight: Floats) -> Observed:
        log_size = counts.sides[:, :1]
        # A stand-in for a unit without data has almost no size, which says nothing of its rate.
        is_blank = log_size < np.min(self.sizes.centre, initial=np.inf) - _BLANK
        log_size = self.sizes(np.where(is_blank, np.nan, log_size)).T
        straight = np.vstack([self.covariates(counts.sides[:, 1:]).T, log_size])
        # A hyperbola bends as a square does, and is straight far out, where few units vouch for it.
        terms = np.vstack([straight, np.sqrt(1 + straight**2) - np.sqrt(2)])
        bounded = 2 * np.tanh(log_size.sum(axis=0) / 2)
        typical: Floats = np.array(self.typical)
        doubt: Floats = np.zeros(())
        if counts.kind is not None:
            typical, doubt = typical + counts.kind[:, 0], counts.kind[:, 2]
        return Observed(counts, weight, terms, bounded, typical, doubt)

    def _search(self, units: Observed, variance: float) -> list[_Fit]:
        """Add terms to one component, then components to the best of those."""
        n_covariates, has_size = len(self.covariates.columns), bool(self.sizes.columns)
        most, none = len(units.counts) // _UNITS_PER_PARAMETER, np.empty(0)
        plain = ConjugateMixture(np.zeros(1), -np.log([variance]), np.zeros(1), none, none)
        fits = [plain.fitted(units)]
        for structure in (
            MixtureForm(1, n_covariates, False),
            MixtureForm(1, n_covariates + has_size, False),
            MixtureForm(1, n_covariates + has_size, has_size),
            MixtureForm(1, len(units.terms), has_size),
        ):
            is_asked = structure.terms == n_covariates < len(units.counts) / 3
            if structure != fits[-1][0].structure and (structure.n_free <= most or is_asked):
                fits.append(fits[-1][0].grown(structure).fitted(units))
        best = max(fits, key=_merit)
        single = best[0]
        for size in _SIZES:
            structure = MixtureForm(
                size, len(single.slopes), len(single.slopes) > n_covariates and has_size
            )
            if structure.n_free > most:
                break
            fits.append(single.grown(structure).fitted(units))
            if _merit(fits[-1]) < _merit(best):
                break
            best = fits[-1]
        return fits

    def _with(self, parts: list[tuple[ConjugateMixture, float]], units: Observed) -> Self:
        total = sum(weight for _, weight in parts)
        return replace(
            self,
            mixtures=[mixture for mixture, _ in parts],
            weights=[float(weight / total) for _, weight in parts],
            covariances=[mixture.centre_covariance(units) for mixture, _ in parts],
        )


def _merit(fit: _Fit) -> float:
    mixture, likelihood = fit
    return likelihood / _PRICE - mixture.structure.n_free
