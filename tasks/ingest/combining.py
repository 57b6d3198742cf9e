"""From the staged rows to `observations`: the steps that need every file at once."""

from dataclasses import dataclass, replace

import pyarrow as pa

from nestflow.tasks.database import Connection, registered
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import plausibility
from nestflow.tasks.ingest.calendar import Calendar, period_codes
from nestflow.tasks.ingest.covariates import describe_units
from nestflow.tasks.ingest.frequency import Times, find_times
from nestflow.tasks.ingest.queries import double, run
from nestflow.tasks.ingest.risk_free import constant_rate, fill_rates
from nestflow.tasks.ingest.sides import assign_sides
from nestflow.tasks.phrases import counted, listed, quoted
from nestflow.tasks.study import RiskFree, Source, Study

_LONGEST_MARKET_BREAK = 4
"""In days: a weekend with a holiday, on which other units may have prices."""


@dataclass(frozen=True)
class Findings:
    """What combining the files found out.

    Attributes:
        labels: the covariates that hold labels.
    """

    calendar: Calendar | None
    warnings: list[str]
    labels: tuple[str, ...]


def combine(connection: Connection, study: Study, n_rows: int, n_files: int) -> Findings:
    """Fill in the steps that lead to `observations`, as far as the study needs them."""
    source, family = study.source, study.binding
    warnings = list(plausibility.idle_exclusions(connection, source))
    times = _fill_periods(connection, source, n_rows) if source.has_time else None
    rate = _rate(connection, study.risk_free, source, times, warnings) if study.risk_free else None
    calendar = times.calendar if times else None
    if source.key:
        run(connection, "combine/2_newest")
    elif n_files > 1:
        warnings += plausibility.identical_rows(connection, source.has_time)
    if study.contrast:
        assign_sides(connection, study.contrast, are_columns=source.group is None)
    if source.label:
        warnings += plausibility.several_labels(connection)
    if source.prices and calendar:
        _to_returns(connection, calendar)
        warnings += plausibility.share_splits(connection)
        if "steady_prices" in family.checks:
            warnings += _flatten_steady(connection)
    if "odd_returns" in family.checks or source.prices or rate:
        warnings += plausibility.odd_returns(connection, source)
        if calendar and calendar.frequency == "day" and not source.periods_per_year:
            warnings += _own_calendars(connection, calendar)
    if rate:
        warnings += _subtract(connection, *rate, calendar, "steady_prices" in family.checks)
    labels = describe_units(connection, source, warnings) if source.covariates else ()
    if "repeated_periods" in family.checks and calendar and not source.prices:
        warnings += plausibility.repeated_periods(connection)
    return Findings(calendar, warnings, labels)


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
) -> tuple[str, bool]:
    """Return the SQL for a row's risk-free return, and whether that is a share of a year's."""
    if rates.path and times:
        return "rate", fill_rates(connection, rates, times, warnings)
    per_year = times.calendar.periods_per_year if times else source.periods_per_year
    return double(constant_rate(rates, per_year, warnings)), rates.per != "period"


def _to_returns(connection: Connection, calendar: Calendar) -> None:
    for unit, time in run(connection, "checks/repeated_price"):
        raise InputError(
            f"{quoted(unit)} has two different prices at {quoted(time)}. Remove one, or set `key` "
            "to the unit and time columns to keep the last."
        )
    skips = calendar.frequency in ("day", "second", "ordinal")
    longest_break = _LONGEST_MARKET_BREAK if calendar.frequency == "day" else 1
    run(connection, "combine/4_returns", skips=str(skips), longest_break=str(longest_break))


def _flatten_steady(connection: Connection) -> list[str]:
    units = [unit for (unit,) in run(connection, "combine/5_steady")]
    if not units:
        return []
    return [
        f"The returns of {listed(units, 5)} vary no more than the rounding of the prices, so they "
        "were taken as constant. A constant return has no Sharpe ratio."
    ]


def _own_calendars(connection: Connection, calendar: Calendar) -> list[str]:
    has_weekends = "from periods where ((period + 3) % 7 + 7) % 7 >= 5 limit 1"
    if not calendar.periods_per_year or not connection.execute(has_weekends).fetchall():
        return []
    [(all_week, weekdays)] = run(connection, "combine/6_calendars")
    if not (all_week and weekdays):
        return []
    return [
        f"Each unit has its own year: 365 days for {counted(all_week, 'unit')} with rows all week, "
        f"and 252 for the other {weekdays:,}. Set `periods_per_year` to give all the same."
    ]


def _subtract(
    connection: Connection, rate: str, is_yearly: bool, calendar: Calendar | None, for_ratios: bool
) -> list[str]:
    per_year = calendar.periods_per_year if calendar and is_yearly else None
    [(periods, first, last)] = run(
        connection,
        "combine/7_excess",
        for_ratios=str(for_ratios),
        rate=rate,
        per_year=double(per_year) if per_year else "null",
    )
    if not periods or not calendar:
        return []
    span = " and ".join(dict.fromkeys(map(calendar.label, (first, last))))
    return [
        f"There is no risk-free rate for {counted(periods, 'period')} "
        f"({'between ' if periods > 2 else ''}{span}). Extend the series to use those returns."
    ]
