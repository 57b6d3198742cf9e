"""How one file writes its times. Each distinct text is read once, and the whole file decides."""

import re
from typing import Any

import duckdb

from nestflow.sql import literal
from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest.queries import fetch, run
from nestflow.tasks.phrases import quoted
from nestflow.tasks.study import InputFile

_MOST = 0.8
"""The share of whole numbers that must be valid years, months or days for all to be read so."""
_DIGITS = {"yyyy": "year", "yyyymm": "month", "yyyymmdd": "day"}


def read_times(
    connection: Connection, load_id: int, settings: InputFile, warnings: list[str]
) -> int:
    """Give a load's times their instants, reject the rows without one, and return their number."""
    pattern = None if settings.date_format in ("excel", "ordinal") else settings.date_format
    try:
        run(
            connection,
            "load/3_read_times",
            {"load_id": load_id, "declared_kind": _kind_of(pattern or "")},
            format=literal(pattern) if pattern else "null::varchar",
        )
    except duckdb.InvalidInputException:
        if pattern is None:
            raise
        raise InputError(
            f'`date_format` {quoted(pattern)} isn\'t a date pattern. Write it like "%d/%m/%Y".'
        ) from None
    [evidence] = fetch(connection, "load/4_time_evidence").to_pylist()
    kind, number = _numbers(evidence, settings.date_format, warnings)
    order = "null::timestamp" if pattern else _order(evidence)
    run(connection, "load/5_choose_times", {"number_kind": kind}, number=number, order=order)
    if evidence["short_year"] and not pattern:
        warnings.append(
            f"Years of two digits, as in {quoted(evidence['short_year'])}, were read as 1969 to "
            "2068. Write them in full if that is wrong."
        )
    if not connection.execute("from times where instant is null limit 1").fetchall():
        return 0
    untimed = "select count(*) from measurements join times using (time_id) where instant is null"
    [(rejected,)] = connection.execute(untimed).fetchall()
    run(connection, "load/6_reject_times")
    return rejected


def _kind_of(pattern: str) -> str:
    if re.search(r"%-?[djVUWxc]", pattern):
        return "day"
    return "month" if re.search(r"%-?[mbB]", pattern) else "year"


def _numbers(
    evidence: dict[str, Any], declared: str | None, warnings: list[str]
) -> tuple[str, str]:
    """Return what kind of time a bare number is, and the SQL for its instant."""
    if declared == "ordinal":
        return "ordinal", "number"
    if declared == "excel":
        return "day", "epoch_us(excel)"
    if declared:
        return "ordinal", "null"
    reading = max(_DIGITS, key=evidence.__getitem__)
    suited, others = evidence[reading], evidence["numbers"] - evidence[reading]
    if suited > others and (others <= 1 or suited >= _MOST * evidence["numbers"]):
        return _DIGITS[reading], f"epoch_us({reading})"
    if 0 < evidence["recent_serials"] == evidence["serials"]:
        warnings.append(
            "The times are numbers like 45000, and were read as Excel's dates. "
            'Set date_format = "excel" to confirm that, or "ordinal" if they only count periods.'
        )
        return "day", "epoch_us(excel)"
    return "ordinal", "number"


def _order(evidence: dict[str, Any]) -> str:
    """Return the reading of dates like 01/02/2014 that the file proves, or ask."""
    only_day, only_month = evidence["only_day_first"], evidence["only_month_first"]
    order = "month_first" if only_month else "day_first"
    if evidence["year_first"] > evidence[order]:
        return "year_first"
    if only_day and only_month:
        raise InputError(
            f"Some dates have the day first ({quoted(only_day)}) and some the month "
            f"({quoted(only_month)}). Write them all one way, best as 2014-01-31."
        )
    if (example := evidence["either_way"]) and not (only_day or only_month):
        raise _ask(example, "the day or the month", "dmY", "mdY")
    if (example := evidence["year_either_end"]) and evidence["year_first"] == evidence[order]:
        raise _ask(example, "the year or the day", "Ymd", "mdY" if only_month else "dmY")
    return order


def _ask(example: str, what: str, *orders: str) -> InputError:
    found = re.match(r"\d+(\D+)\d+\D+(\d+)", example)
    mark, year = (found[1], "%y" if len(found[2]) == 2 else "%Y") if found else ("/", "%Y")
    first, second = (
        mark.join(f"%{part}" for part in order).replace("%Y", year) for order in orders
    )
    return InputError(
        f"The date {quoted(example)} could start with {what}, and no other date says which. "
        f'Set date_format = "{first}" or date_format = "{second}".'
    )
