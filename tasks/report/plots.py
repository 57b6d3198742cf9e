"""The plots of the report and of the flow's artifacts. None of them holds a user's text."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Sequence
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from nestflow.tasks.results.reading import Record

MOST_POINTS = 2000
_BLUE, _GREY, _ORANGE = "#1d5fa8", "#8a94a0", "#c2560c"
Column = NDArray[np.floating[Any]]


class Plot(NamedTuple):
    """A PNG as a `data:` address, with what a reader should take from it."""

    title: str
    caption: str
    image: str


def raw_against_estimate(points: Sequence[Record]) -> Plot | None:
    if not points:
        return None
    raw, estimate = _columns(points, "raw", "estimate")
    axes = _axes("raw value", "estimate")
    low, high = _limits(np.concatenate([raw, estimate]))
    axes.plot([low, high], [low, high], color=_GREY, linewidth=1)
    _scatter(axes, raw, estimate)
    axes.set(xlim=(low, high), ylim=(low, high))
    beyond = (np.minimum(raw, estimate) < low) | (np.maximum(raw, estimate) > high)
    caption = "A dot on the line kept its raw value. The flatter the cloud, the more was luck."
    return _finish(axes, "Raw value against estimate", caption + _off_scale(beyond))


def shrinkage_against_evidence(points: Sequence[Record]) -> Plot | None:
    raw, estimate, count, weight, precision = _columns(
        points, "raw", "estimate", "n_replicates", "total_weight", "precision"
    )
    label, evidence = "replicates" if np.array_equal(count, weight) else "total weight", weight
    if len(np.unique(weight)) == 1 and np.isfinite(precision).any():
        label, evidence = "precision of the raw value", weight * precision
    usable = np.isfinite(evidence) & (evidence > 0)
    if not usable.any():
        return None
    move, axes = (estimate - raw)[usable], _axes(f"evidence: {label}", "estimate − raw value")
    axes.axhline(0, color=_GREY, linewidth=1)
    _scatter(axes, evidence[usable], move)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=label == "replicates", min_n_ticks=1))
    _log_scale(axes, "x", evidence[usable])
    low, high = _limits(np.append(move, 0))
    axes.set_ylim(low, high)
    caption = "Units with little evidence should move most, and those with plenty hardly at all."
    beyond = (move < low) | (move > high)
    return _finish(axes, "How far units moved", caption + _off_scale(beyond))


def variances(points: Sequence[Record]) -> Plot | None:
    variance, precision = _columns(points, "variance", "precision")
    usable = (variance > 0) & (precision > 0)
    if usable.sum() < 2:
        return None
    before, after = np.sqrt(variance[usable]), precision[usable] ** -0.5
    axes = _axes("measured standard deviation", "estimated standard deviation")
    low, high = np.exp(_limits(np.log(np.concatenate([before, after]))))
    axes.plot([low, high], [low, high], color=_GREY, linewidth=1)
    _scatter(axes, before, after)
    for axis in "xy":
        _log_scale(axes, axis, np.array([low, high]))
    axes.set(xlim=(low, high), ylim=(low, high))
    caption = "A few replicates measure a unit's noise badly too, so the extremes are drawn in."
    beyond = (before < low) | (before > high)
    return _finish(axes, "Noise, before and after", caption + _off_scale(beyond))


def methods_over_time(metrics: Sequence[Record], primary: str, baseline: str) -> Plot | None:
    """Plot the NSE, which unlike the TSE is never under zero."""
    ratios: dict[str, dict[str, float]] = defaultdict(dict)
    for row in metrics:
        if row["metric"] == "NSE" and row["relative"]:
            ratios[row["method"]][row["split"]] = row["relative"]
    splits = list(dict.fromkeys(row["split"] for row in metrics))
    if not ratios:
        return None
    label = f"error (NSE) over {baseline}'s"
    if len(splits) == 1:
        axes = _axes(label, "")
        ordered = sorted(ratios, key=lambda method: -ratios[method][splits[0]])
        colours = [_BLUE if method == primary else _GREY for method in ordered]
        bars = axes.barh(ordered, [ratios[method][splits[0]] for method in ordered], color=colours)
        axes.bar_label(bars, fmt="%.3f", padding=3, fontsize=8)
        axes.margins(x=0.15)
    else:
        axes = _axes("first held-out period", label)
        others = iter(colormaps["Dark2"].colors * 2)  # type: ignore[attr-defined]
        for method, by_split in ratios.items():
            colour = {primary: _BLUE, baseline: _GREY}.get(method) or next(others)
            values = [by_split.get(split, np.nan) for split in splits]
            width = 2.2 if method == primary else 1
            axes.plot(values, "o-", label=method, color=colour, linewidth=width, markersize=3)
        ticks = range(0, len(splits), -(-len(splits) // 5))
        axes.set_xticks(ticks, [splits[tick] for tick in ticks])
        axes.legend(fontsize=8, frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(-0.1, 1))
    caption = "Each method was fitted on earlier periods and scored on later ones. Lower is better."
    return _finish(axes, "Methods on held-out data", caption)


def bandwidth_criterion(candidates: Sequence[Record]) -> Plot | None:
    for_mean = [row for row in candidates if row["step"] != "precision"]
    curves: dict[float, list[Record]] = defaultdict(list)
    for row in for_mean:
        if row["bandwidth"] is not None:
            curves[row["bandwidth"]].append(row)
    if not curves:
        return None
    axes = _axes("ridge (stronger smoothing to the right)", "estimated loss")
    ridges = sorted({row["ridge"] or 0 for rows in curves.values() for row in rows})
    shades = colormaps["Blues"](np.linspace(0.45, 1, len(curves)))
    for shade, (bandwidth, rows) in zip(shades, curves.items(), strict=True):
        places = [ridges.index(row["ridge"] or 0) for row in rows]
        losses = [row["criterion"] for row in rows]
        axes.plot(places, losses, ".-", color=shade, label=f"bandwidth {bandwidth:.3g}")
    for row in for_mean:
        if row["bandwidth"] is None:
            colour = _ORANGE if row["is_chosen"] else _GREY
            axes.axhline(row["criterion"], color=colour, linewidth=1.2, label="no correction")
        elif row["is_chosen"]:
            axes.plot(ridges.index(row["ridge"] or 0), row["criterion"], "o", color=_ORANGE)
    ticks = range(0, len(ridges), -(-len(ridges) // 8))
    axes.set_xticks(ticks, [f"{ridges[tick]:g}" for tick in ticks])
    axes.legend(fontsize=8, frameon=False)
    caption = (
        f"For specialists: the settings that {for_mean[0]['method']} tried. Orange is the best."
    )
    return _finish(axes, "Choice of bandwidth", caption)


def _columns(points: Sequence[Record], *names: str) -> list[Column]:
    return [np.array([point[name] for point in points], dtype=float) for name in names]


def _axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(4.2, 3.2), layout="constrained").subplots()
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _scatter(axes: Axes, x: Column, y: Column) -> None:
    size, alpha = (22, 0.8) if len(x) < 100 else (7, 0.4)
    axes.scatter(x, y, s=size, alpha=alpha, color=_BLUE, linewidths=0)


def _log_scale(axes: Axes, name: str, values: Column) -> None:
    decades = np.ptp(np.log10(values))
    if decades < 0.8:
        return
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _limits(values: Column) -> tuple[float, float]:
    """Return a range that holds every value but those so far out that they would hide the rest."""
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    reach = 1.5 * (high - low)
    low, high = max(values.min(), low - reach), min(values.max(), high + reach)
    margin = max(0.05 * (high - low), 1e-9 * abs(high)) if high > low else abs(high) / 10 or 1
    return float(low - margin), float(high + margin)


def _off_scale(is_beyond: NDArray[np.bool_]) -> str:
    return f" Off the scale: {is_beyond.sum():,}." if is_beyond.any() else ""


def _finish(axes: Axes, title: str, caption: str) -> Plot:
    png = BytesIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return Plot(title, caption, f"data:image/png;base64,{b64encode(png.getvalue()).decode()}")
