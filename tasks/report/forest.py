"""A forest plot: a line a unit, with its name, interval, estimate and raw value."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure

from nestflow.tasks.phrases import printable
from nestflow.tasks.report.drawing import BLUE, GREY, PALE, columns
from nestflow.tasks.report.listings import with_gaps
from nestflow.tasks.report.overview import Overview
from nestflow.tasks.results.reading import Record

_LONGEST_NAME = 40


class _InlineFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        png = BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()


def forest_plot(overview: Overview, cohort: Record, ends: Sequence[Record]) -> Figure:
    """Plot a cohort's rows of `sql/reading/ends.sql`, the best at the top."""
    names, lines = [], []
    for skipped, unit in with_gaps(ends):
        names += [f"({skipped:,} more)"] * bool(skipped)
        lines.append(len(names))
        name = printable(unit["name"])
        names.append(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…")
    per = overview.per
    raw, estimate, lower, upper = per * np.array(columns(ends, "raw", "estimate", "lower", "upper"))
    figure = _InlineFigure(figsize=(7, 1.4 + 0.24 * len(names)), layout="constrained")
    axes = figure.subplots()
    if cohort["has_intervals"]:
        label = f"{overview.run['level'] * 100:g}% interval"
        axes.hlines(lines, lower, upper, color=PALE, linewidth=3, label=label)
    axes.plot(raw, lines, "o", color=GREY, markerfacecolor="white", label="raw value")
    axes.plot(estimate, lines, "o", color=BLUE, label="estimate")
    if cohort["threshold"] is not None:
        axes.axvline(per * cohort["threshold"], color=GREY, linewidth=1, label="threshold")
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    about = [overview.run["contrast"], f"per {per:,} {overview.family.rate_of}" * (per > 1)]
    label = ", ".join(filter(None, [*about, f"{overview.better} is better"]))
    axes.set_xlabel(printable(label), parse_math=False)
    if len(overview.cohorts) > 1:
        axes.set_title(printable(f"Cohort {cohort['cohort']}"), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
