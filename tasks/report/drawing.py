"""What the plots share: their look, their scales and their form as an image."""

from base64 import b64encode
from collections.abc import Sequence
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from nestflow.tasks.results.reading import Record

BLUE, GREY, ORANGE, PALE = "#1d5fa8", "#8a94a0", "#c2560c", "#a9c6e6"
Column = NDArray[np.floating[Any]]


class Plot(NamedTuple):
    """A PNG as a `data:` address, with what a reader should take from it."""

    title: str
    caption: str
    image: str


def columns(points: Sequence[Record], *names: str) -> list[Column]:
    return [np.array([point[name] for point in points], dtype=float) for name in names]


def key(axes: Axes) -> None:
    """Name the labelled marks, above the plot."""
    axes.legend(fontsize=8, frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(-0.1, 1))


def new_axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(4.2, 3.2), layout="constrained").subplots()
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def scatter(axes: Axes, x: Column, y: Column, colour: Any = BLUE) -> None:
    size, alpha = (22, 0.8) if len(x) < 100 else (7, 0.45) if len(x) < 10_000 else (3, 0.3)
    axes.scatter(x, y, s=size, alpha=alpha, color=colour, linewidths=0)


def log_scale(axes: Axes, name: str, values: Column) -> None:
    decades = np.ptp(np.log10(values))
    if decades < 0.8:
        return
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def limits(values: Column) -> tuple[float, float]:
    """Return a range that holds every value but those so far out that they would hide the rest."""
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    reach = 1.5 * (high - low)
    low, high = max(values.min(), low - reach), min(values.max(), high + reach)
    margin = max(0.05 * (high - low), 1e-9 * abs(high)) if high > low else abs(high) / 10 or 1
    return float(low - margin), float(high + margin)


def off_scale(is_beyond: NDArray[np.bool_]) -> str:
    return f" Off the scale: {is_beyond.sum():,}." if is_beyond.any() else ""


def finish(axes: Axes, title: str, caption: str) -> Plot:
    png = BytesIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return Plot(title, caption, f"data:image/png;base64,{b64encode(png.getvalue()).decode()}")
