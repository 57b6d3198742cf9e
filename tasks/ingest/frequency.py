"""How long a period is, from the gaps between each unit's times."""

from dataclasses import dataclass

import numpy as np

from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest.calendar import DAY, FREQUENCIES, MONTHS, Calendar, Integers
from nestflow.tasks.ingest.queries import fetch

_GAP_DAYS = {
    "year": (358, 373),
    "half_year": (175, 190),
    "quarter": (84, 98),
    "month": (25, 35),
    "week": (5, 9),
    "day": (0.5, 1.5),
}
"""The gap between consecutive times, wide enough for last trading days and holidays."""
_SAMPLE_ROWS = 50_000
_LATEST_TIMES = 10


@dataclass(frozen=True)
class Times:
    """The distinct times of the files in one role."""

    ids: Integers
    instants: Integers
    calendar: Calendar


def find_times(connection: Connection, role: str, rows: int, declared: str | None = None) -> Times:
    """Return a role's times, at the declared frequency or else the one that they show."""
    query = "select times.* exclude (text) from times join files using (load_id) where role = ?"
    times = connection.sql(query, params=[role]).to_arrow_table()
    ids, instants = times["time_id"].to_numpy(), times["instant"].to_numpy()
    kinds = set(times["kind"].unique().to_pylist())
    if kinds == {"ordinal"}:
        if declared:
            raise InputError("`frequency` needs dates, but the times are plain numbers. Remove it.")
        return Times(ids, instants, Calendar("ordinal", None))
    if "ordinal" in kinds:
        raise _unlike(role, kinds)
    gaps = _telling_gaps(connection, times["load_id"].to_numpy(), instants, rows)
    coarsest = min(kinds, key=FREQUENCIES.index)
    frequency = declared or _regular(gaps) or _irregular(gaps, instants, coarsest)
    if FREQUENCIES.index(frequency) > FREQUENCIES.index(coarsest) and coarsest != "day":
        if declared:
            raise InputError(f"The times are by {coarsest}, so `frequency` can't be {declared}.")
        raise _unlike(role, kinds)
    per_year = _periods_per_year(frequency, instants, bool(declared or _regular(gaps)))
    return Times(ids, instants, Calendar(frequency, per_year))


def _telling_gaps(
    connection: Connection, loads: Integers, instants: Integers, rows: int
) -> np.ndarray:
    """Return gaps in days. The latest files will do if they agree with the times as a whole."""
    distinct, every = np.unique(instants), np.unique(loads)
    latest = np.unique(loads[instants >= distinct[-_LATEST_TIMES:][0]])
    if 4 * len(latest) < len(every) and (overall := _regular(np.diff(distinct) / DAY)):
        gaps = _gaps(connection, latest, rows * len(latest) // len(every))
        if _regular(gaps) == overall:
            return gaps
    return _gaps(connection, every, rows)


def _gaps(connection: Connection, loads: Integers, rows: int) -> np.ndarray:
    one_in = max(1, rows // _SAMPLE_ROWS)
    values = {"loads": loads.tolist(), "first": int(loads[0]), "one_in": one_in}
    gaps = fetch(connection, "combine/gaps", values)["gap"].to_numpy() / DAY
    # A few long series may all miss the sample.
    return gaps if len(gaps) or one_in == 1 else _gaps(connection, loads, 0)


def _regular(gaps: np.ndarray) -> str | None:
    """Return the frequency that half of the gaps match and few undercut."""
    for frequency, (shortest, longest) in _GAP_DAYS.items():
        matching = (gaps >= shortest) & (gaps <= longest)
        if len(gaps) and matching.mean() >= 0.5 and (gaps < shortest).mean() <= 0.1:
            return frequency
    return None


def _irregular(gaps: np.ndarray, instants: Integers, kind: str) -> str:
    if kind != "day":
        return kind
    if (gaps < _GAP_DAYS["day"][0]).any():
        return "second"
    days = (instants // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    # Sparse monthly data still falls on the months' first days, or on their last few.
    is_monthly = (days == months).all() or ((days + 4).astype("datetime64[M]") > months).all()
    is_spread = len(np.unique(months)) > 1 and not (gaps < _GAP_DAYS["month"][0]).any()
    return "month" if is_monthly and is_spread else "day"


def _periods_per_year(frequency: str, instants: Integers, is_regular: bool) -> float | None:
    if frequency in MONTHS:
        return 12 / MONTHS[frequency]
    if frequency == "week":
        return 52.0
    if frequency == "day" and is_regular:
        on_weekend = (np.unique(instants // DAY) + 3) % 7 >= 5
        return 365.0 if on_weekend.mean() > 0.2 else 252.0
    return None


def _unlike(role: str, kinds: set[str]) -> InputError:
    return InputError(
        f"The files of [{role}] have different kinds of time: {' and '.join(sorted(kinds))}. "
        "Write them alike, or set `frequency` to the coarsest."
    )
