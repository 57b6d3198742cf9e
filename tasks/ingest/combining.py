"""From the staged rows to `observations`: the steps that need every file at once."""

from dataclasses import replace

import pyarrow as pa

from nestflow.tasks.database import Connection, registered
from nestflow.tasks.errors import InputError
from nestflow.tasks.families import FAMILIES
from nestflow.tasks.ingest import plausibility
from nestflow.tasks.ingest.calendar import Calendar, period_codes
from nestflow.tasks.ingest.frequency import Times, find_times
from nestflow.tasks.ingest.queries import double, run
from nestflow.tasks.ingest.risk_free import constant_rate, fill_rates
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.study import RiskFree, Source, Study

_LONGEST_MARKET_BREAK = 4
"""In days: a weekend with a holiday, on which other units may have prices."""


def combine(
    connection: Connection, study: Study, n_rows: int, n_files: int
) -> tuple[Calendar | None, list[str]]:
    """Make the view `observations`, and return its calendar and warnings about it."""
    source, family = study.source, FAMILIES[study.model.family]
    warnings: list[str] = []
    times = _fill_periods(connection, source, n_rows) if source.has_time else None
    rate = _rate(connection, study.risk_free, source, times, warnings) if study.risk_free else None
    calendar = times.calendar if times else None
    if source.key:
        run(connection, "combine/2_newest")
    elif n_files > 1:
        warnings += plausibility.identical_rows(connection)
    if source.prices and calendar:
        _to_returns(connection, calendar)
    if "odd_returns" in family.checks or source.prices or rate:
        warnings += plausibility.odd_returns(connection, source)
    if rate:
        warnings += _subtract(connection, rate, calendar)
    if source.covariates:
        _describe_units(connection, source)
    if "few_trials" in family.checks:
        warnings += plausibility.few_trials(connection)
    if "repeated_periods" in family.checks and calendar:
        warnings += plausibility.repeated_periods(connection)
    return calendar, warnings


def _fill_periods(connection: Connection, source: Source, n_rows: int) -> Times:
    times = find_times(connection, "source", n_rows, source.frequency)
    periods = period_codes(times.instants, times.calendar.frequency)
    with registered(connection, incoming=pa.table({"time_id": times.ids, "period": periods})):
        connection.execute("insert into periods by name from incoming")
    per_year = source.periods_per_year or times.calendar.periods_per_year
    return replace(times, calendar=replace(times.calendar, periods_per_year=per_year))


def _rate(
    connection: Connection,
    rates: RiskFree,
    source: Source,
    times: Times | None,
    warnings: list[str],
) -> str:
    """Return the SQL for a row's risk-free return."""
    if rates.path and times:
        fill_rates(connection, rates, times, warnings)
        return "rate"
    per_year = times.calendar.periods_per_year if times else source.periods_per_year
    return double(constant_rate(rates, per_year, warnings))


def _to_returns(connection: Connection, calendar: Calendar) -> None:
    for unit, time in run(connection, "checks/repeated_price"):
        raise InputError(
            f"{quoted(unit)} has two different prices at {quoted(time)}. Remove one, or set `key` "
            "to the unit and time columns to keep the last."
        )
    skips = calendar.frequency in ("day", "second", "ordinal")
    longest_break = _LONGEST_MARKET_BREAK if calendar.frequency == "day" else 1
    run(connection, "combine/3_returns", skips=str(skips), longest_break=str(longest_break))


def _subtract(connection: Connection, rate: str, calendar: Calendar | None) -> list[str]:
    [(periods, first, last)] = run(connection, "combine/4_excess", rate=rate)
    if not periods or not calendar:
        return []
    span = " and ".join(dict.fromkeys(map(calendar.label, (first, last))))
    return [
        f"There is no risk-free rate for {counted(periods, 'period')} "
        f"({'between ' if periods > 2 else ''}{span}). Extend the series to use those returns."
    ]


def _describe_units(connection: Connection, source: Source) -> None:
    for unit, place, low, high in run(connection, "combine/5_described"):
        found = "no value" if low is None else f"several values ({low:g} to {high:g})"
        raise InputError(
            f"The unit {quoted(unit)} has {found} of the covariate "
            f"{quoted(str(source.covariates[place - 1]))}. Give each unit one, such as its average."
        )
