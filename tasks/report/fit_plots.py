"""Plots of how the fit was made and how it fared. None of them holds a user's text."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps

from nestflow.tasks.report.drawing import BLUE, GREY, ORANGE, Plot, columns, finish, key, new_axes
from nestflow.tasks.results.reading import Record


def promised_against_found(tenths: Sequence[Record], per: int) -> Plot | None:
    if not tenths:
        return None
    axes = new_axes("promised", "found in later periods")
    for is_primary, colour, label in ((False, GREY, "raw values"), (True, BLUE, "estimates")):
        if rows := [row for row in tenths if row["is_primary"] == is_primary]:
            promised, found = columns(rows, "promised", "found")
            axes.plot(per * promised, per * found, "o-", color=colour, label=label, markersize=4)
    low, high = min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())
    axes.plot([low, high], [low, high], ":", color=GREY, linewidth=1, label="as promised")
    axes.set(xlim=(low, high), ylim=(low, high))
    key(axes)
    caption = (
        "Each dot is a tenth of the units, ranked on earlier periods. On the dotted line, they "
        "later did just as estimated. A flatter line overstated the differences, and a parallel "
        "one missed a shift that all units shared."
    )
    return finish(axes, "Promised against found", caption)


def promised_gap(cohort: Record) -> Plot | None:
    """Plot what a method's own check found, for a study that holds no periods out."""
    if cohort["gap_found"] is None:
        return None
    axes = new_axes("", "gap between the ends, % of that promised")
    heights = [100, 100 * cohort["gap_found"]]
    bars = axes.bar([0, 1], heights, 0.6, color=[GREY, BLUE])
    axes.bar_label(bars, fmt="%.0f%%", padding=3, fontsize=8)
    axes.set_xticks([0, 1], ["promised", "found"])
    axes.margins(y=0.1)
    hidden = "later periods" if cohort["held_out"] == "later periods" else "measurements"
    caption = (
        "The gap between the top and the bottom tenth of the units: as estimated from part of the "
        f"data, and as found in the {hidden} that were hidden for the test."
    )
    return finish(axes, "Promised against found", caption)


def period_effects(effects: Sequence[Record], scale: str | None) -> Plot | None:
    if len(effects) < 2:
        return None
    # Dates are in order as text, and plain numbers aren't.
    is_numbered = all(row["level"].removeprefix("-").isdecimal() for row in effects)
    effects = sorted(effects, key=lambda row: int(row["level"]) if is_numbered else row["level"])
    axes = new_axes("period", f"effect, in {scale}" if scale else "effect")
    axes.axhline(0, color=GREY, linewidth=1)
    axes.plot(*columns(effects, "estimate"), ".-" if len(effects) < 80 else "-", color=BLUE)
    ticks = range(0, len(effects), -(-len(effects) // 4))
    axes.set_xticks(ticks, [effects[tick]["level"] for tick in ticks], parse_math=False)
    caption = "What each period did to all units alike. No unit gets the credit or the blame."
    return finish(axes, "What the periods shared", caption)


def methods_over_time(metrics: Sequence[Record], primary: str, baseline: str) -> Plot | None:
    """Plot the NSE, which unlike the TSE is never under zero."""
    ratios: dict[str, dict[str, float]] = defaultdict(dict)
    for row in metrics:
        if row["metric"] == "NSE" and row["relative"]:
            ratios[row["method"]][row["split"]] = row["relative"]
    splits = list(dict.fromkeys(row["split"] for row in metrics))
    if not ratios:
        return None
    label = f"error (NSE), where {baseline} scores 1"
    if len(splits) == 1:
        axes = new_axes(label, "")
        ordered = sorted(ratios, key=lambda method: -ratios[method][splits[0]])
        colours = [BLUE if method == primary else GREY for method in ordered]
        bars = axes.barh(ordered, [ratios[method][splits[0]] for method in ordered], color=colours)
        axes.bar_label(bars, fmt="%.3f", padding=3, fontsize=8)
        axes.margins(x=0.15)
    else:
        axes = new_axes("first period of each test", label)
        others = iter(colormaps["Dark2"].colors * 2)  # type: ignore[attr-defined]
        for method, by_split in ratios.items():
            colour = {primary: BLUE, baseline: GREY}.get(method) or next(others)
            values = [by_split.get(split, np.nan) for split in splits]
            width = 2.2 if method == primary else 1
            axes.plot(values, "o-", label=method, color=colour, linewidth=width, markersize=3)
        ticks = range(0, len(splits), -(-len(splits) // 5))
        axes.set_xticks(ticks, [splits[tick] for tick in ticks])
        key(axes)
    caption = "Each method was fitted on earlier periods and scored on later ones. Lower is better."
    return finish(axes, "How well each method forecast", caption)


def bandwidth_criterion(candidates: Sequence[Record]) -> Plot | None:
    for_mean = [row for row in candidates if row["step"] != "precision"]
    curves: dict[float, list[Record]] = defaultdict(list)
    for row in for_mean:
        if row["bandwidth"] is not None:
            curves[row["bandwidth"]].append(row)
    if not curves:
        return None
    axes = new_axes("ridge (stronger smoothing to the right)", "estimated loss")
    ridges = sorted({row["ridge"] or 0 for rows in curves.values() for row in rows})
    shades = colormaps["Blues"](np.linspace(0.45, 1, len(curves)))
    for shade, (bandwidth, rows) in zip(shades, curves.items(), strict=True):
        places = [ridges.index(row["ridge"] or 0) for row in rows]
        losses = [row["criterion"] for row in rows]
        axes.plot(places, losses, ".-", color=shade, label=f"bandwidth {bandwidth:.3g}")
    for row in for_mean:
        if row["bandwidth"] is None:
            colour = ORANGE if row["is_chosen"] else GREY
            axes.axhline(row["criterion"], color=colour, linewidth=1.2, label="no correction")
        elif row["is_chosen"]:
            axes.plot(ridges.index(row["ridge"] or 0), row["criterion"], "o", color=ORANGE)
    ticks = range(0, len(ridges), -(-len(ridges) // 8))
    axes.set_xticks(ticks, [f"{ridges[tick]:g}" for tick in ticks])
    axes.legend(fontsize=8, frameon=False)
    caption = (
        f"For statisticians: the smoothing settings that {for_mean[0]['method']} tried. It chose "
        "the orange one. You don't need this plot to read the results."
    )
    return finish(axes, "Choice of smoothing", caption)
