"""Warnings about input that can be read, but may not mean what the study says."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.database import Connection
from nestflow.tasks.ingest.conversion import exclusion
from nestflow.tasks.ingest.files import Input
from nestflow.tasks.ingest.queries import fetch, run
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.readers.cells import TOTAL_WORDS
from nestflow.tasks.study import Source

_COMMON_CODES = (
    *(-66.0, -77.0, -88.0, -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0),
    *(99.0, 99.99, 999.0, 999.9, 999.99, 9999.0, 99999.0, 999999.0),
)
_WIDTHS = {
    "ascii": "".join(map(chr, range(0x21, 0x7F))),
    "full_width": "".join(map(chr, range(0xFF01, 0xFF5F))),
}
_SAMPLE_CELLS = 20_000
_LARGE_SHARE = 0.3
_PRICE_SHARE = 0.95
_ENOUGH_TRIALS = 10
"""With fewer, the transform's variance strays from 1/(4N), and its mean toward one half."""


def odd_cells(cells: pa.Table, source: Source) -> Iterator[str]:
    """Warn of summary rows taken for units, and of percent signs on only some values."""
    # Where there is a time, a summary row has none and is rejected for that.
    if len(source.units) == 1 and source.time is None:
        is_total = pc.is_in(pc.ascii_lower(cells["unit"]), pa.array(TOTAL_WORDS))
        for name in pc.unique(cells["unit"].filter(is_total)).to_pylist():
            yield f"{quoted(name)} was read as a unit. If its rows sum up others, `exclude` them."
    if "value" in cells.column_names and source.scale == "decimal":
        values = cells["value"][:_SAMPLE_CELLS]
        has_sign = pc.ends_with(values, "%")
        is_bare = r"^[-\d.,]*[1-9][\d.,]*$"
        if pc.any(has_sign).as_py() and pc.any(pc.match_substring_regex(values, is_bare)).as_py():
            yield (
                "Only some values have a percent sign, and only those were divided by 100. "
                'If all are in percent, set scale = "percent".'
            )


def likely_codes(connection: Connection, load_id: int, divisor: int) -> dict[float, int]:
    """Count a load's values that are common codes for "missing" and lie well outside the others."""
    codes = {code / divisor: code for code in _COMMON_CODES}
    values = {"load_id": load_id, "codes": list(codes)}
    found = run(connection, "checks/codes", {**values, "smallest": min(map(abs, codes))})
    if not found:
        return {}
    others = "from staged where load_id = $load_id and not list_contains($codes, value)"
    [(low, high)] = connection.execute(f"select min(value), max(value) {others}", values).fetchall()
    return {
        codes[value]: count
        for value, count in found
        if low is None or not min(1.2 * low, 0) <= value <= max(2 * high, 0)
    }


def undeclared_codes(connection: Connection, load_id: int, file: Input) -> Iterator[str]:
    """Warn of likely codes that the study doesn't declare."""
    if not file.family.scaled:
        return
    divisor = 100 if file.settings.scale == "percent" else 1
    for code, count in likely_codes(connection, load_id, divisor).items():
        yield (
            f"The value {code:g}, in {counted(count, 'row')}, looks like a code for a missing "
            f"one. If it is, set missing = [{code:g}]."
        )


def likely_percent(connection: Connection) -> bool:
    """Return whether the source's values are too large for returns, and yet unlike prices."""
    [seen] = fetch(connection, "checks/returns").to_pylist()
    return seen["large_share"] > _LARGE_SHARE and seen["price_like_share"] <= _PRICE_SHARE


def odd_returns(connection: Connection, source: Source) -> Iterator[str]:
    """Warn of returns that look like prices or like another scale, or are extreme."""
    [seen] = fetch(connection, "checks/returns").to_pylist()
    if not seen["count"]:
        return
    if not source.prices and seen["price_like_share"] > _PRICE_SHARE:
        yield "Nearly every return is above +50%. If the values are prices, set prices = true."
    elif not source.prices and source.scale == "decimal" and seen["large_share"] > _LARGE_SHARE:
        yield (
            f"{seen['large_share']:.0%} of the returns are beyond ±25% a period. "
            'If they are in percent, set scale = "percent".'
        )
    elif source.scale == "percent" and seen["visible_share"] < 0.1:
        yield 'Nearly every return is within ±0.1%. If 0.01 means 1%, set scale = "decimal".'
    elif seen["extreme"]:
        _, value, unit, time = seen["largest"].values()
        yield (
            "Extreme returns, over +300% or under -85%, are in "
            f"{counted(seen['extreme'], 'row')}, such as {value:+.0%} for "
            f"{quoted(unit)}{f' at {quoted(time)}' if time else ''}. They were kept: check them "
            "for share splits and typing errors."
        )


def share_splits(connection: Connection) -> Iterator[str]:
    """Warn of prices that jump by a whole factor, as they do when shares are split or merged."""
    for unit, time, value, ratio, count in run(connection, "checks/splits"):
        shares = f"{ratio:g}-for-1" if value < 0 else f"1-for-{ratio:g}"
        yield (
            f"A price jumps as in a share split in {counted(count, 'case')}, such as {value:+.0%} "
            f"for {quoted(unit)} at {quoted(time)} ({shares}). Such jumps count as returns: if "
            "they are splits, give adjusted prices."
        )


def several_labels(connection: Connection) -> Iterator[str]:
    """Warn of a unit with several labels, which may be namesakes taken for one."""
    for unit, one, other, count in run(connection, "checks/labels"):
        yield (
            f"A unit has several labels in {counted(count, 'case')}, such as {quoted(unit)}, with "
            f"{quoted(one)} and {quoted(other)}. If those are different units, set `unit` to an "
            "id, or to a list of columns that tell them apart."
        )


def idle_exclusions(connection: Connection, source: Source) -> Iterator[str]:
    """Warn of values under `exclude` that leave nothing out."""
    for column, values in source.exclude.items():
        for reason in (exclusion(column, value) for value in values):
            rows = connection.execute("from left_out where reason = ? limit 1", [reason])
            if not rows.fetchall():
                yield f"{reason}, but that left no row out. Check its spelling and letter case."


def few_trials(connection: Connection) -> Iterator[str]:
    """Warn where the arcsine transform is biased, even when taken of a unit's totals."""
    totals = "select sum(trials) as trials from observations group by cohort, unit"
    query = f"select avg((trials < {_ENOUGH_TRIALS})::integer) from ({totals})"
    [(share,)] = connection.execute(query).fetchall()
    if share and share > 0.2:
        yield (
            f"{share:.0%} of the units have under {_ENOUGH_TRIALS} trials, so some of the study's "
            "methods put their rates too near one half. Use the method `auto`, which suits small "
            "counts."
        )


def identical_rows(connection: Connection, has_time: bool) -> Iterator[str]:
    """Warn of rows that several files repeat."""
    shared_times = (
        "select instant from times join files using (load_id) where role = 'source' "
        "group by instant having min(load_id) < max(load_id) limit 1"
    )
    if has_time and not connection.execute(shared_times).fetchall():
        return
    [(count, unit)] = run(connection, "checks/identical_rows")
    if count:
        yield (
            f"Files overlap: {counted(count, 'identical row')}, as for {quoted(unit)}, counted "
            "more than once. Set `key` to the columns that identify a row, and the newest wins."
        )


def repeated_periods(connection: Connection) -> Iterator[str]:
    """Warn of a unit with several returns in one period."""
    [(count, unit)] = run(connection, "checks/repeated_periods")
    if count:
        yield (
            f"A unit has several returns for one period in {counted(count, 'case')}, such as "
            f"{quoted(unit)}. All count: set `key` to the unit and time columns to keep the last."
        )


def lookalike_units(connection: Connection, units: str) -> Iterator[str]:
    """Warn of ids that may be spellings of one. `units` is SQL for distinct cohorts and units.

    Ingest leaves this to its callers: finding the units is slow, and a run does it anyway.
    """
    for one, other, count in run(connection, "checks/lookalikes", _WIDTHS, units=units):
        yield (
            f"Ids that look alike were kept as separate units in {counted(count, 'case')}, such "
            f"as {quoted(one)} and {quoted(other)}. If they are one unit, spell them the same."
        )
