"""What SQL can't work out alone before a split is stored: forecasts with effects, and contrasts."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

import nest_core
from nestflow.tasks.analysis.outcomes import Outcome
from nestflow.tasks.analysis.replicates import RowStore
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.database import Connection, registered


def add_forecasts(store: RowStore, split: Split, outcomes: Sequence[Outcome]) -> None:
    """Give each fit that took effects out its forecasts: the held-out rows' own put back."""
    held_out = store.between(split.start, split.stop)
    for outcome in outcomes:
        if outcome.job.cohort_id not in held_out:
            continue
        seen, rows = held_out[outcome.job.cohort_id]
        _, fitted, later = np.intersect1d(outcome.job.unit_ids, seen, True, True)
        rows = rows.of_units(later)
        for fit in outcome.fits.values():
            if fit.effects and len(later):
                forecast = fit.columns["model_estimate"].copy()
                forecast[fitted] = nest_core.expected(rows, forecast[fitted], fit.effects)
                fit.columns["model_forecast"] = forecast
                fit.columns["forecast"] = rows.family.to_user(forecast)


def contrast_held_out(connection: Connection, store: RowStore, split: Split) -> None:
    """Make `held_out_stats` hold treatment less control, for the units that have both."""
    parts = []
    for seen, rows in store.between(split.start, split.stop).values():
        summary = rows.summarise()
        columns = {"n_replicates": summary.n_replicates, "total_weight": summary.weight}
        parts.append(pa.table({"unit_id": seen, "mean": summary.mean, **columns}))
    with registered(connection, sides=pa.concat_tables(parts)):
        connection.execute("create or replace temp table held_out_contrasts as from sides")
    connection.execute(
        "create or replace temp view held_out_stats as "
        "select *, null::double as events from held_out_contrasts where total_weight > 0"
    )


def contrast_split_stats(connection: Connection, outcomes: Sequence[Outcome]) -> None:
    """Make `split_stats` hold treatment less control, in place of the two groups pooled."""
    parts = []
    for job in (outcome.job for outcome in outcomes):
        if sample := job.sample:
            summary, recent = sample.summary, sample.recent
            columns = {"mean": summary.mean, "variance": summary.variance}
            columns["total_weight"] = summary.weight
            columns["recent_mean"] = recent.mean if recent else np.nan * summary.mean
            columns["recent_weight"] = recent.weight if recent else np.nan * summary.mean
            nullable = {name: pa.array(each, from_pandas=True) for name, each in columns.items()}
            parts.append(pa.table({"unit_id": job.unit_ids, **nullable}))
    if parts:
        changes = ", ".join(f"{name} = sides.{name}" for name in columns)
        with registered(connection, sides=pa.concat_tables(parts)):
            connection.execute(
                f"update split_stats set {changes} from sides "
                "where sides.unit_id = split_stats.unit_id"
            )
