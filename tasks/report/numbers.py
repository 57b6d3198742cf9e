"""Numbers as a reader wants them."""

import math
from collections.abc import Sequence

MISSING = "–"
_USUAL_BASES = (1_000, 100_000, 1_000_000, 1_000_000_000)


class NumberFormat:
    """Shows numbers with enough digits, the same for all, to tell some typical ones apart.

    Args:
        per: what each number is multiplied by, such as 100,000 for a rare event.
        is_positive: whether small numbers keep two digits, so that no rate reads as zero.
    """

    def __init__(
        self, typical: Sequence[float | None], per: int = 1, is_positive: bool = False
    ) -> None:
        values = [per * value for value in typical if value is not None and math.isfinite(value)]
        size = max(map(abs, values), default=0)
        spread = max(values, default=0) - min(values, default=0)
        finest = min((x for x in (size / 100, spread / 10) if x > size * 1e-9), default=0.01)
        self._decimals = max(0, -math.floor(math.log10(finest)))
        self._per, self._small = per, is_positive * 10.0 ** (1 - self._decimals)

    def __call__(self, value: float | None) -> str:
        if value is None:
            return MISSING
        value *= self._per
        if self._decimals > 9 or abs(value) >= 1e13:
            return f"{value:.4g}"
        if 0 < value < self._small:
            return f"{value:#.2g}".rstrip(".")
        return f"{value:z,.{self._decimals}f}"


def usual_base(rate: float | None) -> int:
    """Return the round number that rates of this size are quoted per.

    >>> usual_base(0.26), usual_base(0.004), usual_base(0.00007)
    (1, 1000, 100000)
    """
    if not rate or rate >= 0.01:
        return 1
    return next((base for base in _USUAL_BASES if rate * base >= 1), _USUAL_BASES[-1])


def whole(value: float | None) -> str:
    """Show a count or a rank."""
    return MISSING if value is None else f"{value:,.0f}"


def chance(value: float | None) -> str:
    """Show a probability, never as a certainty.

    >>> chance(0.5), chance(0.996), chance(1e-9)
    ('50%', '>99%', '<1%')
    """
    if value is None:
        return MISSING
    return ">99%" if value > 0.99 else "<1%" if value < 0.01 else f"{value:.0%}"


def error_rate(value: float | None) -> str:
    """Show a q-value or a sign error, of which the small ones matter.

    >>> error_rate(0.0432), error_rate(0.00021), error_rate(0.0)
    ('0.043', '0.00021', '<0.0001')
    """
    if value is None:
        return MISSING
    return "<0.0001" if value < 1e-4 else f"{value:#.2g}"
