"""What a reading means, in a sentence and a few raw values, so that a wrong one stands out."""

from collections.abc import Iterator

import numpy as np

from nestflow.tasks.init.choices import Guess
from nestflow.tasks.init.ids import REPEATED
from nestflow.tasks.init.measures import KEYS
from nestflow.tasks.init.relations import ENOUGH_ROWS
from nestflow.tasks.phrases import printable, quoted

_UNITS_SHOWN = 3
_VALUES_SHOWN = 4
_WORDING = (
    ("the true {estimate}", "{estimate} with standard error {standard_error}"),
    ("the true {estimate}", "{estimate} with variance {variance}"),
    ("the true {estimate}", "{estimate} ({lower} to {upper})"),
    ("the true {estimate}", "{estimate} with statistic {statistic}"),
    ("the rate of {hits} out of {trials}", "{hits} of {trials}"),
    ("the rate of {hits}", "{count} × {hits}"),
    ("the rate of {hits}", "{hits}"),
    ("the rate of {events} per {exposure}", "{events} per {exposure}"),
    ("the number of {events} to expect in a row", "{events}"),
    ("the true {value}", "{value} (sd {standard_deviation}, n {count})"),
    ("the mean of {value}", "{count} × {value}"),
    ("the rate behind {value}", "{value} (shape {shape})"),
    ("the shape behind {value}", "{value} (rate {rate})"),
    ("the mean of {value}", "{value}"),
)
"""What is estimated, and how a row is shown. The first that has all its keys applies."""


def _wording(found: Guess) -> tuple[str, str]:
    absent = [f"{{{key}}}" for key in KEYS if key not in found.roles]
    return next(pair for pair in _WORDING if not any(key in pair[1] for key in absent))


def sentence(found: Guess) -> str:
    """Say what will be estimated, and for what."""
    names = {key: _name(found, key) for key, columns in found.roles.items() if columns}
    if found.spread:
        count = f"{len(found.spread):,} columns"
        values = f"its values in {count}" if "unit" in names else "its values"
        what = f"the mean of {values}"
    else:
        values, what = names.get("value", ""), _wording(found)[0].format(**names)
    if found.family == "sharpe":
        kind = "the prices in" if "prices" in found.keys else "the returns in"
        what = f"the Sharpe ratio, from {kind} {values.removeprefix('its values in ')}"
        what = what.replace("in its values", "in it")
    if found.contrast:
        sides = [
            side if isinstance(side, str) else f"{side[0]}, …" for side in found.contrast.values()
        ]
        what = f"{what}: {quoted(sides[1])} less {quoted(sides[0])}"
    whom = names.get("unit") or f"of the {len(found.spread):,} columns"
    return f"For each {whom}, nestflow will estimate {what}."


def _name(found: Guess, key: str) -> str:
    columns, place = found.roles[key], "name in column" if key == "unit" else "column"
    return " and ".join(quoted(c.name) if c.name else f"{place} {c.reference}" for c in columns)


def cautions(found: Guess) -> Iterator[str]:
    """Yield what a user should know before running a study that can be read."""
    units = found.roles.get("unit", [])
    is_single = len(units) == 1 and units[0].repeats < REPEATED and not found.spread
    is_plain = found.family == "normal" and "count" not in found.roles
    if is_single and is_plain and len(units[0].codes) >= ENOUGH_ROWS:
        yield (
            "Most units have one value and no standard error, so luck can't be told from real "
            "differences. Give each unit's single measurements, its counts, or an error."
        )


def raw_values(found: Guess) -> list[str]:
    """Return a line for each of the first few units, with its first cells as the file has them."""
    if "unit" not in found.roles:
        rows = range(min(len(found.spread[0].codes), _VALUES_SHOWN + 1))
        return [_line(c.name, [c.cell(row) for row in rows]) for c in found.spread[:_UNITS_SHOWN]]
    units, label = found.roles["unit"], found.column("label")
    codes = np.unique([column.codes for column in units], axis=1, return_inverse=True)[1].ravel()
    lines = []
    for code in list(dict.fromkeys(codes.tolist()))[:_UNITS_SHOWN]:
        own = np.flatnonzero(codes == code)[: _VALUES_SHOWN + 1].tolist()
        name = " / ".join(column.cell(own[0]) for column in units)
        name += f" ({label.cell(own[0])})" if label else ""
        if found.spread:
            cells = [column.cell(own[0]) for column in found.spread[: _VALUES_SHOWN + 1]]
        else:
            rows_cells = (
                {k: c[0].cell(row) or "NA" for k, c in found.roles.items()} for row in own
            )
            cells = [_wording(found)[1].format(**row) for row in rows_cells]
        lines.append(_line(name, cells))
    return lines


def _line(name: str, cells: list[str]) -> str:
    shown = [cell[:80] or "NA" for cell in cells[:_VALUES_SHOWN]]
    return printable(f"  {name[:60]}: {'; '.join(shown + ['…'] * (len(cells) > _VALUES_SHOWN))}")
