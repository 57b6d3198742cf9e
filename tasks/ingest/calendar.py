"""Periods: whole numbers in time order, and the names that users know them by."""

import re
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from nestflow.tasks.errors import InputError

Integers = NDArray[np.int64]

DAY = 86_400_000_000
"""In microseconds, the unit of every instant but an ordinal."""
MONTHS = {"year": 12, "half_year": 6, "quarter": 3, "month": 1}
FREQUENCIES = (*MONTHS, "week", "day", "second")
"""From coarse to fine."""
_EXAMPLES = {"year": "2012", "half_year": '"2014H2"', "quarter": '"2014Q3"', "month": '"2014-07"'}


def period_codes(instants: Integers, frequency: str) -> Integers:
    """Return each instant's period. Consecutive periods have consecutive codes."""
    if frequency in MONTHS:
        months = instants.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
        return (months + 1970 * 12) // MONTHS[frequency]
    if frequency == "week":
        # 1 January 1970 was a Thursday, and weeks start on Monday.
        return (instants // DAY + 3) // 7
    return instants // {"day": DAY, "second": 1_000_000, "ordinal": 1}[frequency]


@dataclass(frozen=True)
class Calendar:
    """How a study's times map to periods.

    Attributes:
        frequency: one of `FREQUENCIES`, or "ordinal" for plain numbers.
        periods_per_year: None where the times don't say.

    >>> months = Calendar("month", 12)
    >>> months.label(months.parse("2014-07-31") + 6)
    '2015-01'
    """

    frequency: str
    periods_per_year: float | None

    def parse(self, value: int | str | date) -> int:
        """Return the period that holds a time, or in which a longer time such as a year starts."""
        text = value.isoformat() if isinstance(value, date) else str(value).strip().upper()
        if self.frequency == "ordinal":
            if re.fullmatch(r"[-+]?\d{1,18}", text):
                return int(text)
            raise InputError(
                f'The times are plain numbers, so "{value}" is no period. Give a number like '
                "those in the time column."
            )
        moment = _moment(text)
        is_within_year = moment and (moment.month, moment.day) not in ((1, 1), (12, 31))
        if moment is None or (self.frequency == "year" and is_within_year):
            raise InputError(
                f'"{value}" is no period of this data, which is by {self.frequency}. '
                f"Write it like {_EXAMPLES.get(self.frequency, '2014-07-31')}."
            )
        instant = np.array([moment], "datetime64[us]").astype(np.int64)
        return int(period_codes(instant, self.frequency)[0])

    def label(self, period: int) -> str:
        """Return a period's name, which `parse` reads back. A week has its Monday's."""
        period = int(period)
        if self.frequency in ("ordinal", "year"):
            return str(period)
        if self.frequency in MONTHS:
            year, part = divmod(period, 12 // MONTHS[self.frequency])
            mark = {"half_year": "H{}", "quarter": "Q{}", "month": "-{:02}"}[self.frequency]
            return f"{year}{mark.format(part + 1)}"
        if self.frequency == "second":
            return str(np.datetime64(period, "s"))
        return str(np.datetime64(period * 7 - 3 if self.frequency == "week" else period, "D"))


def _moment(text: str) -> datetime | None:
    try:
        if found := re.fullmatch(r"(\d{4})[- ]?([QH])(\d)", text):
            months = 3 if found[2] == "Q" else 6
            return datetime(int(found[1]), (int(found[3]) - 1) * months + 1, 1)
        if found := re.fullmatch(r"(\d{4})(?:[-/M](\d\d?)|(\d\d))?", text):
            return datetime(int(found[1]), int(found[2] or found[3] or 1), 1)
        return datetime.fromisoformat(text.replace("/", "-")).replace(tzinfo=None)
    except ValueError:
        return None
