"""Plots of a cohort's units, from `sql/reading/points.sql`. None of them holds a user's text."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr, ndtri

from nestflow.tasks.report.drawing import (
    BLUE,
    GREY,
    ORANGE,
    Column,
    Plot,
    columns,
    finish,
    key,
    limits,
    log_scale,
    new_axes,
    off_scale,
    scatter,
)
from nestflow.tasks.report.overview import FALSE_RATE, Overview
from nestflow.tasks.results.reading import Record

# Enough for every gene of a genome to be in its volcano plot.
MOST_POINTS = 60_000
_SMALLEST_Q = 1e-12
_COLOURS = (
    f"Blue units are surely better, and orange ones surely worse. Up to {FALSE_RATE:.0%} of these "
    "calls may be wrong."
)


def funnel(overview: Overview, cohort: Record, points: Sequence[Record]) -> Plot | None:
    """Plot raw values against their evidence, with the limits of luck about the threshold."""
    raw, weight, precision = columns(points, "raw", "total_weight", "precision")
    family, threshold, per = overview.family, cohort["threshold"], overview.per
    # A ratio is in standard deviations already.
    evidence = weight if family.is_ratio else weight * precision
    has_limits = threshold is not None and np.isfinite(evidence).any()
    label = "replicates" if family.is_ratio else "1 / standard error²"
    if not has_limits:
        label, evidence = "total weight", weight
    usable = np.isfinite(evidence) & (evidence > 0)
    if usable.sum() < 2:
        return None
    raw, evidence = per * raw[usable], evidence[usable]
    axes = new_axes(f"evidence: {label}", "raw value")
    scatter(axes, evidence, raw, _colours(overview, cohort, points)[usable])
    log_scale(axes, "x", evidence)
    low, high = limits(raw)
    caption = "Raw values spread wider where there is less evidence."
    if has_limits:
        level = overview.run["level"]
        along = np.geomspace(0.9 * evidence.min(), 1.1 * evidence.max(), 100)
        for side in (-1, 0, 1):
            reach = side * ndtri(0.5 + level / 2) / np.sqrt(along)
            line = threshold + reach
            if not overview.run["contrast"]:
                line = family.to_user(family.from_user(np.array([threshold])) + reach)
            axes.plot(along, per * line, "--" if side else "-", color="black", linewidth=0.8)
        caption = f"Luck alone would keep about {level * 100:g}% of units between the dashed lines."
    axes.set_ylim(low, high)
    caption += f" {_COLOURS}" * cohort["has_decisions"] + off_scale((raw < low) | (raw > high))
    return finish(axes, "Funnel plot", caption)


def volcano(overview: Overview, cohort: Record, points: Sequence[Record]) -> Plot | None:
    if not (overview.run["contrast"] and cohort["has_decisions"] and points):
        return None
    estimate, q_value = columns(points, "estimate", "q_value")
    axes = new_axes("estimated difference", "sureness: −log₁₀ of the q-value")
    sureness = -np.log10(np.maximum(q_value, _SMALLEST_Q))
    scatter(axes, overview.per * estimate, sureness, _colours(overview, cohort, points))
    axes.axhline(-np.log10(FALSE_RATE), color="black", linestyle="--", linewidth=0.8)
    caption = f"Differences that are both large and sure are in the top corners. {_COLOURS}"
    if (q_value < _SMALLEST_Q).any():
        caption += " The scale stops at 12."
    return finish(axes, "Volcano plot", caption)


def fitted_prior(overview: Overview, points: Sequence[Record]) -> Plot | None:
    """Plot the average of the units' posteriors, which is the prior that fits them."""
    stored = overview.per * np.array(columns(points, "raw", "estimate", "lower", "upper"))
    raw, estimate, lower, upper = stored[:, np.isfinite(stored).all(axis=0)]
    if len(raw) < 10:
        return None
    edges = np.linspace(*limits(raw), int(np.clip(2 * np.sqrt(len(raw)), 12, 70)))
    axes = new_axes("value", "share of units, %")
    seen = np.histogram(raw, edges)[0] / len(raw)
    axes.stairs(100 * seen, edges, fill=True, color=GREY, alpha=0.45, label="raw values")
    true = true_shares(edges, estimate, lower, upper, overview.run["level"])
    axes.stairs(100 * true, edges, color=BLUE, linewidth=1.6, label="likely true values")
    key(axes)
    caption = (
        "The grey shape is the raw values, and the blue line is the likely true values. The "
        "grey's extra width is luck."
    )
    return finish(axes, "How much units truly differ", caption)


def true_shares(
    edges: Column, estimate: Column, lower: Column, upper: Column, level: float
) -> Column:
    """Return the share of true values in each bin, taking each posterior as two half normals."""
    centre = np.clip(estimate, lower, upper)
    distance = edges[:, None] - centre
    reach = np.where(distance < 0, centre - lower, upper - centre)
    scale = np.maximum(reach / ndtri(0.5 + level / 2), 1e-9 * np.ptp(edges))
    return np.diff(ndtr(distance / scale).mean(axis=1))


def raw_against_estimate(points: Sequence[Record], per: int) -> Plot | None:
    if not points:
        return None
    raw, estimate = (per * each for each in columns(points, "raw", "estimate"))
    axes = new_axes("raw value", "estimate")
    low, high = limits(np.concatenate([raw, estimate]))
    axes.plot([low, high], [low, high], color=GREY, linewidth=1)
    scatter(axes, raw, estimate)
    axes.set(xlim=(low, high), ylim=(low, high))
    beyond = (np.minimum(raw, estimate) < low) | (np.maximum(raw, estimate) > high)
    caption = (
        "A dot on the line kept its raw value. The flatter the cloud of dots, the more of the raw "
        "differences was luck."
    )
    return finish(axes, "Raw value against estimate", caption + off_scale(beyond))


def shrinkage_against_evidence(points: Sequence[Record], per: int) -> Plot | None:
    raw, estimate, count, weight, precision = columns(
        points, "raw", "estimate", "n_replicates", "total_weight", "precision"
    )
    label, evidence = "replicates" if np.array_equal(count, weight) else "total weight", weight
    if len(np.unique(weight)) == 1 and np.isfinite(precision).any():
        label, evidence = "precision of the raw value", weight * precision
    usable = np.isfinite(evidence) & (evidence > 0)
    if not usable.any():
        return None
    move, axes = (
        per * (estimate - raw)[usable],
        new_axes(f"evidence: {label}", "estimate − raw value"),
    )
    axes.axhline(0, color=GREY, linewidth=1)
    scatter(axes, evidence[usable], move)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=label == "replicates", min_n_ticks=1))
    log_scale(axes, "x", evidence[usable])
    low, high = limits(np.append(move, 0))
    axes.set_ylim(low, high)
    caption = "Units with little evidence should move most, and those with plenty hardly at all."
    beyond = (move < low) | (move > high)
    return finish(axes, "How far units moved", caption + off_scale(beyond))


def variances(points: Sequence[Record]) -> Plot | None:
    variance, precision = columns(points, "variance", "precision")
    usable = (variance > 0) & (precision > 0)
    if usable.sum() < 2:
        return None
    before, after = np.sqrt(variance[usable]), precision[usable] ** -0.5
    axes = new_axes("measured standard deviation", "estimated standard deviation")
    low, high = np.exp(limits(np.log(np.concatenate([before, after]))))
    axes.plot([low, high], [low, high], color=GREY, linewidth=1)
    scatter(axes, before, after)
    for axis in "xy":
        log_scale(axes, axis, np.array([low, high]))
    axes.set(xlim=(low, high), ylim=(low, high))
    caption = (
        "A few measurements can also misjudge how noisy a unit is, so very high and very low "
        "spreads are pulled toward the usual one."
    )
    beyond = (before < low) | (before > high)
    return finish(axes, "Noise, before and after", caption + off_scale(beyond))


def _colours(overview: Overview, cohort: Record, points: Sequence[Record]) -> np.ndarray:
    if not cohort["has_decisions"]:
        return np.full(len(points), BLUE)
    estimate, q_value = columns(points, "estimate", "q_value")
    is_better = overview.sign * (estimate - cohort["threshold"]) > 0
    return np.where(q_value <= FALSE_RATE, np.where(is_better, BLUE, ORANGE), GREY)
