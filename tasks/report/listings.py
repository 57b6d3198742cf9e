"""Rows of the results as cells of text, so that every output shows a number the same way."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import geometric_mean

from nestflow.tasks.report.numbers import MISSING, NumberFormat, chance, error_rate, whole
from nestflow.tasks.report.overview import FALSE_RATE, Overview
from nestflow.tasks.results.reading import Record

METRICS = ("TSE", "NSE", "WAE", "WSE", "SSE", "TSEp")


@dataclass(frozen=True)
class Listing:
    """Cells as text. The columns in `text_columns` are aligned left, the rest right."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)


def unit_columns(overview: Overview, cohorts: Sequence[Record]) -> dict[str, str]:
    """Return the heading of each of `unit_cells` that these cohorts have something for."""
    run = overview.run
    columns = {"rank": "rank", "name": "unit", "replicates": "replicates"}
    columns |= {"raw": "raw", "estimate": "estimate"}
    if any(cohort["has_intervals"] for cohort in cohorts):
        columns["interval"] = f"{run['level'] * 100:g}% interval"
    if overview.is_annualised:
        columns["annualised"] = "annualised"
    if any(cohort["has_decisions"] for cohort in cohorts):
        columns |= {"ranks": "true rank", "top": f"in top {run['top']}", "q": "q-value"}
    return columns


def value_cells(unit: Record, show: NumberFormat) -> dict[str, str]:
    """Return what a unit's history holds of each run."""
    lower, upper = unit["lower"], unit["upper"]
    return {
        "rank": whole(unit["rank"]),
        "estimate": show(unit["estimate"]),
        "interval": MISSING if lower is None else f"{show(lower)} to {show(upper)}",
    }


def unit_cells(
    overview: Overview, cohort: Record, unit: Record, show: NumberFormat
) -> dict[str, str]:
    """Return all that is shown of a unit's row of `latest_predictions`."""
    first, last, above = unit["rank_lower"], unit["rank_upper"], unit["probability"]
    side = ""
    if unit["q_value"] is not None and unit["q_value"] <= FALSE_RATE:
        lead = overview.sign * (unit["estimate"] - cohort["threshold"])
        side = "better" if lead > 0 else "worse" if lead < 0 else ""
    return value_cells(unit, show) | {
        "name": unit["name"],
        "replicates": whole(unit["n_replicates"]),
        "raw": show(unit["raw"]),
        "annualised": show(unit["annualised_estimate"]),
        "ranks": MISSING if first is None else f"{whole(first)} to {whole(last)}",
        "top": chance(unit["top_probability"]),
        "above": chance(above),
        "q": error_rate(unit["q_value"]),
        "side": side,
        "doubt": chance(unit["sign_error"]) if side else "",
        "status": unit["status"],
    }


def with_gaps(rows: Sequence[Record]) -> Iterator[tuple[int, Record]]:
    """Yield each row, after the number of places that were skipped to reach it."""
    for before, row in zip([0, *(row["place"] for row in rows)], rows, strict=False):
        yield row["place"] - before - 1, row


def ends_table(overview: Overview, cohort: Record, ends: Sequence[Record]) -> Listing:
    """Return a cohort's first and last units, with the raw value beside the estimate."""
    columns = unit_columns(overview, [cohort])
    columns.pop("top", None)
    if any(unit["status"] != "ok" for unit in ends):
        columns["status"] = "status"
    show, rows = overview.number_format(cohort), []
    for skipped, unit in with_gaps(ends):
        if skipped:
            rows.append(["", f"({skipped:,} more)", *[""] * (len(columns) - 2)])
        cells = unit_cells(overview, cohort, unit, show)
        rows.append([cells[key] for key in columns])
    caption = f"Top and bottom units, {overview.better.removesuffix('er')}est first"
    if cohort["top_name"] is None:
        caption = "Units, in no order"
    return Listing(caption, list(columns.values()), rows, (1,))


def metrics_table(overview: Overview, metrics: Sequence[Record]) -> Listing:
    """Return each method's errors over the baseline's, averaged geometrically over splits."""
    ratios: dict[str, dict[str, list[float | None]]] = defaultdict(lambda: defaultdict(list))
    for row in metrics:
        ratios[row["method"]][row["metric"]].append(row["relative"])
    names = {row["metric"] for row in metrics}
    shown = [name for name in METRICS if name in names] + sorted(names - set(METRICS))

    def average(values: list[float | None]) -> str:
        known = [value for value in values if value is not None]
        return f"{geometric_mean(known):.3f}" if known and len(known) == len(values) else MISSING

    primary = overview.run["primary_method"]
    rows = [
        [method, *(average(ratios[method][name]) for name in shown)]
        for method in sorted(ratios, key=lambda method: (method != primary, method))
    ]
    splits = list(dict.fromkeys(row["split"] for row in metrics))
    when = f"from {splits[0]}" if len(splits) == 1 else f"over {len(splits)} tests"
    baseline = overview.run["baseline"]
    caption = f"Forecast error {when}, by several measures ({baseline} scores 1; lower is better)"
    return Listing(caption, ["method", *shown], rows)


def effects_table(effects: Sequence[Record]) -> Listing:
    """Return the slope of each control, and the ends of each factor's levels."""
    rows = []
    for term, group in groupby(effects, lambda effect: effect["term"]):
        levels = list(group)
        show = NumberFormat([level["estimate"] for level in levels])
        for skipped, level in with_gaps(levels):
            if skipped:
                rows.append([term, f"({skipped:,} more)", ""])
            name = level["level"]
            if name is None:
                name = (
                    "each 1 more"
                    if level["centre"] is None
                    else f"each 1 above {level['centre']:,.4g}"
                )
            rows.append([term, name, show(level["estimate"])])
    return Listing("What was allowed for", ["column", "level", "effect"], rows, (0, 1))
