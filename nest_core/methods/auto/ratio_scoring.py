"""Weighing estimates of Sharpe ratios on what was held out."""

from collections.abc import Sequence

import numpy as np
from scipy.special import polygamma

from nest_core.arrays import Floats
from nest_core.families.sharpe import hedges_factor
from nest_core.methods.auto.backtests import mean_by_backtest, weigh_forecasts
from nest_core.panel.funds import FundRatios
from nest_core.priors.ratio import Stabilised, from_stable, steepness, to_stable
from nest_core.results.tuning import Validation
from nest_core.validation.folds import Fold
from nest_core.validation.scoring import Scorecard, score

_UNTRUSTED, _TRUSTED = 3, 6
_MOST_SWING = 3.0


def tempered(guesses: dict[str, Floats], count: Floats) -> dict[str, Floats]:
    """Make every candidate the first for units of three returns or fewer, and itself from six.

    Held-out data hardly ever reach such units, so only the mixture prior can vouch for them.
    """
    trust = np.clip((count - _UNTRUSTED) / (_TRUSTED - _UNTRUSTED), 0, 1)
    start = next(iter(guesses.values()))
    return {name: start + trust * np.nan_to_num(guess - start) for name, guess in guesses.items()}


class RatioCards:
    """The scored units of several folds, on the stable scale and as ratios."""

    def __init__(self, folds: Sequence[Fold], is_backtest: bool) -> None:
        self._scored = [fold.is_scored for fold in folds]
        fold = np.repeat(np.arange(len(folds)), [keep.sum() for keep in self._scored])
        self.count = self.gather([each.weight + 2 for each in folds])
        ratio = self.gather([each.held_out for each in folds]) / hedges_factor(self.count)
        raw = self.gather([each.sample.summary.raw for each in folds])
        unit = self.gather([each.units.astype(float) for each in folds]).astype(int)
        shock = fold if is_backtest else np.full(len(fold), -1)

        def card(start: Floats, held_out: Floats, weight: Floats) -> Scorecard:
            # Every fold counts in proportion to its units, however turbulent its period was.
            typical = np.bincount(fold, weight * (held_out - start) ** 2) / np.bincount(fold)
            weight = weight / np.where(typical > 0, typical, 1)[fold]
            return Scorecard(unit, shock, start, held_out, weight, np.ones(len(unit)))

        held = Stabilised.of(ratio, self.count, 1 / self.count)
        self.stable = card(to_stable(raw), held.value, self.count - 2)
        # As a study's own backtests score them, so that the two verdicts agree.
        self.ratios = card(raw, ratio, self.count)

    def gather(self, columns: Sequence[Floats]) -> Floats:
        """Put the scored entries of each fold's column end to end."""
        return np.concatenate([c[keep] for c, keep in zip(columns, self._scored, strict=True)])

    def weigh(
        self, tables: Sequence[dict[str, Floats]], anchor: dict[str, float]
    ) -> tuple[dict[str, float], Floats, Validation]:
        """Return the candidates' weights, each entry's blend on the stable scale, and its score."""
        table = {name: self.gather([each[name] for each in tables]) for name in tables[0]}
        # Thousands of funds in one span are still one span of the market.
        spans = self.stable.shock.max() + 1
        trust = spans / (spans + 2) if spans else 1.0
        weights, blended = weigh_forecasts(table, self.stable, anchor, trust=trust)
        return weights, blended, score(self.ratios, from_stable(blended), False)


def drift_variances(
    cards: RatioCards, fits: Sequence[FundRatios], swing: Floats, blended: Floats
) -> Floats:
    """Return the variance that backtests' misses had beyond the model's: at small and large ratios.

    `swing` is each entry's deviation in the periods kept, over that in those held out.
    """
    card, count, swing = cards.stable, cards.count, np.fmin(swing, _MOST_SWING)
    columns = zip(*(each.loadings for each in fits), strict=True)
    loading, doubt, own_share = (cards.gather(column) for column in columns)
    steep, flat = steepness(blended), 1 - steepness((blended + card.held_out) / 2)
    # What the market did in the held-out periods is no fund's drift.
    pair = (card.held_out - blended, loading * swing * np.sqrt(flat))
    miss, exposure = (column - mean_by_backtest(card, column) for column in pair)
    slope = mean_by_backtest(card, miss * exposure) / (mean_by_backtest(card, exposure**2) + 1e-9)
    expected = (own_share + doubt) / count * swing**2 * flat * (count - 2) / (count - 1)
    expected += steep * polygamma(1, (count - 1) / 2) / 2
    expected += cards.gather([each.law.moments[1] for each in fits])
    excess, variances = (miss - slope * exposure) ** 2 - expected, []
    for kind in (1 - steep, steep):
        # Later backtests are more like the real fit.
        weight = (kind * count) ** 2 / (1 + card.shock) + 1e-12
        mean = np.average(excess, weights=weight)
        error = card.standard_error(weight * (excess - mean)) / weight.sum()
        variances.append(np.clip(mean - error / 4, 0, 10 * np.mean(miss**2)))
    return np.array(variances)
