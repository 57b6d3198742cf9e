"""The risk-free return of each of the source's periods."""

import numpy as np
import pyarrow as pa

from nestflow.tasks.database import Connection, registered
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest.calendar import FREQUENCIES, Calendar, period_codes
from nestflow.tasks.ingest.frequency import Times, find_times
from nestflow.tasks.ingest.queries import run
from nestflow.tasks.phrases import counted
from nestflow.tasks.study import RiskFree

_PLAUSIBLE_A_YEAR = (0.001, 0.3)


def constant_rate(settings: RiskFree, per_year: float | None, warnings: list[str]) -> float:
    """Return the return a period that one declared rate gives."""
    rate = (settings.rate or 0) / (100 if settings.scale == "percent" else 1)
    if settings.per == "period":
        _check_units(abs(rate), per_year, warnings)
        return rate
    if settings.per is None and rate:
        warnings.append(
            f'The risk-free rate was taken as {100 * rate:g}% a year. Set per = "year" to '
            'confirm that, or per = "period".'
        )
    _check_units(abs(rate), 1, warnings)
    return rate / _required(per_year)


def fill_rates(
    connection: Connection, settings: RiskFree, source: Times, warnings: list[str]
) -> bool:
    """Set `periods.rate` where the series has one. Return whether it is a share of a year's."""
    series = find_times(connection, "risk_free", 0)
    ours, theirs = source.calendar, series.calendar
    if (ours.frequency == "ordinal") != (theirs.frequency == "ordinal"):
        raise InputError(
            f"The source's times are by {ours.frequency} and the risk-free rates' by "
            f"{theirs.frequency}, so they can't be matched. Give both dates, or both plain numbers."
        )
    span = ours.frequency
    if theirs.frequency != span:
        span = min(span, theirs.frequency, key=FREQUENCIES.index)
    spans = {
        "time_id": np.concatenate([source.ids, series.ids]),
        "span": period_codes(np.concatenate([source.instants, series.instants]), span),
    }
    with registered(connection, incoming=pa.table(spans)):
        run(connection, "combine/rates", {"factor": _factor(settings, ours, theirs, warnings)})
    [(typical, conflicts)] = run(connection, "checks/rates")
    _check_units(typical, 1 if settings.per == "year" else theirs.periods_per_year, warnings)
    if conflicts:
        warnings.append(
            f"The risk-free series has several rates for {counted(conflicts, 'time')}. "
            "The last of each was used: remove the others."
        )
    return settings.per == "year" or ours.frequency != theirs.frequency


def _factor(settings: RiskFree, ours: Calendar, theirs: Calendar, warnings: list[str]) -> float:
    """Return what turns a rate as given into a return over one of the source's periods."""
    if settings.per == "year":
        return 1 / _required(ours.periods_per_year)
    if ours.frequency == theirs.frequency:
        return 1.0
    if theirs.periods_per_year is None:
        raise InputError(
            "The risk-free rates are irregular in time, so a rate per period has no clear length. "
            'Give yearly rates, with per = "year".'
        )
    factor = theirs.periods_per_year / _required(ours.periods_per_year)
    warnings.append(
        f"The risk-free rates are per {theirs.frequency} and the returns per {ours.frequency}, "
        f"so the rates were multiplied by {factor:.4g}."
    )
    return factor


def _required(per_year: float | None) -> float:
    if per_year is None:
        raise InputError(
            "The times don't say how many periods make a year, which the risk-free rate needs. "
            'Set `periods_per_year` in [source], or give a rate with per = "period".'
        )
    return per_year


def _check_units(rate: float, per_year: float | None, warnings: list[str]) -> None:
    yearly = rate * (per_year or 0)
    if yearly and not _PLAUSIBLE_A_YEAR[0] <= yearly <= _PLAUSIBLE_A_YEAR[1]:
        warnings.append(
            f"The risk-free rate comes to about {100 * yearly:.3g}% a year, which is implausible. "
            "Check `scale` and `per` in [risk_free]."
        )
