"""A difference's noise where rows have a long tail and one side has few of them.

One extreme row on the small side then makes a difference that the pooled variance calls
impossible. The tails are learnt from the rows' distances from the rest of their own side, which no
true difference affects. Between sides of equal size the two tails cancel, and nothing changes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtr

from nest_core.arrays import Floats, quantiles
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.model.designs.sides.totals import side_sizes
from nest_core.priors.moderation import Moderation

_FEWEST_ROWS = 50
_TAIL_ROWS, _TAIL_SHARE = 6, 0.005
_LUCK = 1.5
"""The standard errors by which a tail may be long by chance."""
_LONGEST = 3.0
_DOUBTFUL, _CERTAIN = 4.0, 7.0
"""Between these normal scores a difference outgrows the tail, and gets its usual noise back."""


@dataclass(frozen=True)
class LongTails:
    """The rows' two tails, and where the true differences lie.

    Attributes:
        lower, upper: the σ of a lognormal law with such a tail; 0 for a normal one.
        rarest: the normal score of the most extreme of as many rows as were seen.
        centre, variance: of the bulk of the true differences.
    """

    lower: float
    upper: float
    rarest: float
    moderation: Moderation
    centre: float
    variance: float

    @classmethod
    def fit(cls, rows: Rows, summary: Summary, moderation: Moderation) -> Self | None:
        """Return None where the rows are too few or summarised, or neither tail is long."""
        if (single := rows.singly()) is None:
            return None
        scores = np.sort(_row_scores(single))
        if len(scores) < _FEWEST_ROWS or not any(tails := (_tail(-scores[::-1]), _tail(scores))):
            return None
        rarest = float(-ndtri(1 / (len(scores) + 1)))
        return cls(*tails, rarest, moderation, *_bulk(summary.mean, _noise(summary, moderation)))

    @property
    def note(self) -> str:
        return (
            "A few measurements are far more extreme than the rest. In a unit's smaller group one "
            "of them can make a large difference by itself, so such differences were trusted less."
        )

    def inflation(self, summary: Summary, rows: Rows) -> Floats:
        """Return the factor on each unit's noise under which its distance is as rare as it is."""
        noise = _noise(summary, self.moderation)
        total = noise + self.variance
        distance = (summary.mean - self.centre) / np.sqrt(total)
        # The skew of the distance over that of a row, which is near 1 for a lone treated row.
        control, treated = 1 / np.maximum(sizes := side_sizes(rows), 1)
        skew = (treated - control) / np.sqrt(treated + control) * (noise / total) ** 1.5
        tail = np.where(skew * distance > 0, self.upper, self.lower) * np.abs(skew)
        distance = np.abs(distance) + 1e-9
        score = _normal_score(distance, tail + 1e-9)
        score += (distance - score) * np.clip((score - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 0, 1)
        # A lone row can't vouch for itself, however far out it is.
        is_lone = (sizes.min(axis=0) == 1) & (tail > 0)
        score = np.where(is_lone, np.minimum(score, self.rarest), score)
        return 1 + ((distance / score) ** 2 - 1) * total / noise


def _noise(summary: Summary, moderation: Moderation) -> Floats:
    return moderation.apply(summary) / summary.weight


def _row_scores(rows: Rows) -> Floats:
    """Return each row's distance from the rest of its side: standard normal, if the noise is."""
    assert rows.is_treatment is not None
    side, moderation = 2 * rows.unit + rows.is_treatment, Moderation.fit(rows.summarise())
    weight = np.bincount(side, rows.weight)[side]
    residual = rows.value - np.bincount(side, rows.weight * rows.value)[side] / weight
    squares = rows.total(rows.weight * residual**2)[rows.unit]
    n_sides = np.count_nonzero(side_sizes(rows), axis=0)
    degrees = moderation.degrees + (rows.count - n_sides - 1)[rows.unit]
    # Beside a row with nearly all the weight, the others are lost in rounding.
    has_others = weight > (1 + 1e-6) * rows.weight
    own = residual[has_others] / np.sqrt(1 / rows.weight - 1 / weight)[has_others]
    rest = moderation.degrees * moderation.variance + np.maximum(squares[has_others] - own**2, 0)
    degrees = degrees[has_others]
    chance = stdtr(degrees, -np.abs(own) / np.sqrt(rest / degrees))
    return -np.sign(own) * ndtri(np.maximum(chance, 1e-300))


def _normal_score(distance: Floats, tail: Floats | float) -> Floats:
    """Return the normal score that is as rare as a distance into a lognormal tail, or less rare."""
    return np.minimum(distance, np.log1p(tail * distance) / tail + tail / 2)


def _tail(ordered: Floats) -> float:
    """Return the σ that brings the highest scores down to a normal law's, as far as luck can't."""
    k = max(_TAIL_ROWS, int(_TAIL_SHARE * len(ordered)))
    usual = -ndtri((np.arange(k) + 0.5) / len(ordered)).mean()
    highest, allowed = np.maximum(ordered[-k:], 0), usual + _LUCK * np.sqrt(2 / k) / usual

    def excess(tail: float) -> float:
        return float(_normal_score(highest, tail).mean() - allowed)

    if excess(1e-9) <= 0:
        return 0.0
    return _LONGEST if excess(_LONGEST) > 0 else float(brentq(excess, 1e-9, _LONGEST))


def _bulk(values: Floats, noise: Floats) -> tuple[float, float]:
    """Return the centre and the variance beyond the noise that suit the middle 68% of values."""
    centre = float(np.median(values))
    return centre, max(float(quantiles((values - centre) ** 2 - noise, [0.68])[0]), 0.0)
