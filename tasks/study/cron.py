"""The one reading of a cron expression.

Readers differ on ranges, steps and how day and weekday combine. So cronsim alone parses what the
user wrote, and Prefect is given plain lists of numbers.
"""

from calendar import monthrange
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from cronsim import CronSim, CronSimError

_WORDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}
_LEAP_YEAR = 2000


class PlainCron(NamedTuple):
    """An expression for Prefect, and whether a time needs only one of its day and weekday."""

    cron: str
    day_or: bool


def read_cron(expression: str) -> PlainCron:
    """Spell out an expression, or raise a ValueError that says what is wrong with it.

    >>> read_cron("*/20 6-6 * * 5L").cron
    '0,20,40 6 * * L5'
    """
    fields = _WORDS.get(expression, expression).split()
    try:
        # Seconds are a sixth field to users and to Prefect, and a first to cronsim.
        parsed = CronSim(" ".join(fields[5:] + fields[:5]), datetime(_LEAP_YEAR, 1, 1))
    except CronSimError as error:
        raise ValueError(str(error).lower()) from None
    day, weekday = _days(parsed)
    times = _listed(parsed.minutes, 60), _listed(parsed.hours, 24)
    plain = [*times, day, _listed(parsed.months, 12), weekday, _listed(parsed.seconds, 60)]
    return PlainCron(" ".join(plain[: len(fields)]), not parsed.day_and or "*" in (day, weekday))


def _days(parsed: CronSim) -> tuple[str, str]:
    """Return the day and weekday fields."""
    if CronSim.LAST_WEEKDAY in parsed.days:
        raise ValueError("Prefect can't schedule LW")
    weekly = {each % 7 for each in parsed.weekdays if isinstance(each, int)}
    monthly = {
        f"L{each[0] % 7}" if each[1] == CronSim.LAST else f"{each[0] % 7}#{each[1]}"
        for each in parsed.weekdays
        if isinstance(each, tuple) and each[0] % 7 not in weekly
    }
    day = "*" if len(parsed.days - {CronSim.LAST}) == 31 else _listed(parsed.days)
    weekday = ",".join(sorted(monthly)) or _listed(weekly, 7)
    if not parsed.day_and:
        if "*" in (day, weekday):
            return "*", "*"
        if min(parsed.days) > max(monthrange(_LEAP_YEAR, month)[1] for month in parsed.months):
            day = "*"
    if monthly and (weekly or day != "*"):
        raise ValueError("Prefect can't mix a weekday that has L or # with other days")
    return day, weekday


def _listed(numbers: Collection[int], n_possible: int | None = None) -> str:
    if len(numbers) == n_possible:
        return "*"
    return ",".join("L" if number == CronSim.LAST else str(number) for number in sorted(numbers))
