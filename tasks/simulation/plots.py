"""Relative risk against u: a figure a study, with a panel for each setting and m."""

from collections.abc import Sequence
from itertools import product
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, StrMethodFormatter
from numpy.typing import ArrayLike

from nestflow.tasks.simulation.risks import Row, method_labels, relative_risks

_TICKS = (0.5, 0.8, 0.9, 0.95, 1, 1.02, 1.05, 1.1, 1.2, 1.3, 1.5, 2, 3, 5, 10, 30, 100, 1000)
_LINEAR_WITHIN = 0.04
_MARKERS = "osD^v<>PXph*"
_COLOURS = (*colormaps["tab10"](range(10)), "navy", "darkgoldenrod", "teal")


def write_plots(rows: Sequence[Row], folder: Path) -> list[Path]:
    """Write `<study>.png` for each study."""
    paths = []
    for study, table in relative_risks(rows).groupby("study", sort=False):
        paths.append(folder / f"{study}.png")
        study_figure(table).savefig(paths[-1], dpi=130)
    return paths


def study_figure(table: pd.DataFrame) -> Figure:
    """Draw one study's part of `relative_risks`."""
    table = table.assign(label=method_labels(table))
    labels = list(table.label.unique())
    panels = list(product(table.setting.unique(), table.m.unique()))
    n_columns = (
        table.m.nunique() if table.m.nunique() > 1 else min(len(panels), 2 + len(panels) % 2)
    )
    n_rows = ceil(len(panels) / n_columns)
    figure = Figure(figsize=(4.2 * n_columns + 2.4, 3.4 * n_rows + 0.8), layout="constrained")
    lines: dict[str, Any] = {}
    for position, (setting, m) in enumerate(panels, start=1):
        axes = figure.add_subplot(n_rows, n_columns, position)
        panel = table[(table.setting == setting) & (table.m == m)].sort_values("u", kind="stable")
        for label, line in panel.groupby("label", sort=False):
            index = labels.index(label)
            lines[label] = axes.errorbar(
                line.u,
                line.relative_risk,
                line.standard_error.fillna(0),
                color="black" if label == "raw" else _COLOURS[index % len(_COLOURS)],
                marker=_MARKERS[index % len(_MARKERS)],
                label=label,
                markersize=4,
                linestyle=":" if label == "raw" else "-" if "nest" in label else "--",
                linewidth=1.3,
                elinewidth=0.6,
            )
        axes.set_title(f"{setting}, m = {m}", fontsize="medium")
        _scale(axes)
    figure.legend(handles=list(lines.values()), loc="outside right center", frameon=False)
    figure.supylabel("risk over the Bayes rule's", fontsize="medium")
    first = table.iloc[0]
    figure.suptitle(
        f"n = {first.n:,}; bars are one standard error; repetitions: {first.repetitions}"
    )
    return figure


def _height(risk: ArrayLike) -> np.ndarray:
    return np.arcsinh(np.subtract(risk, 1) / _LINEAR_WITHIN)


def _risk(height: ArrayLike) -> np.ndarray:
    return 1 + _LINEAR_WITHIN * np.sinh(height)


def _scale(axes: Axes) -> None:
    """Stretch the axis near 1, where the good methods differ, and keep the poor ones in view."""
    axes.axhline(1, color="grey", linewidth=0.8, zorder=0)
    heights = _height(axes.dataLim.intervaly)
    margin = 0.05 * np.ptp(heights) + 0.05
    axes.set_yscale("function", functions=(_height, _risk))
    axes.set_ylim(*_risk(heights + np.array([-margin, margin])))
    axes.yaxis.set_major_locator(FixedLocator(_TICKS))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.set_xlabel("u")
    axes.grid(axis="y", alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
