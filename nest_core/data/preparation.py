"""From what users pass to what methods take."""

from nest_core.data.replicates import Replicates
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.errors import InputError


def prepare(data: Summary | Replicates, settings: Settings) -> tuple[Sample, tuple[str, ...]]:
    """Return the sample, and notes on what was left out of it."""
    for name in ("half_life", "window", "horizon"):
        if getattr(settings, name) is not None:
            timed_rows(data, name)
    if isinstance(data, Summary):
        return Sample(data), ()
    if not isinstance(data, Replicates):
        raise InputError(
            f"Can't fit a {type(data).__name__}. "
            "Pass Replicates(unit, value) or Summary(mean, variance, count)."
        )
    sample = Sample.from_rows(data.rows, settings)
    sample.summary.unit = data.units
    return sample, data.notes


def timed_rows(data: Summary | Replicates, needed_by: str) -> Rows:
    """Return the rows of `data`, refusing data without a time."""
    if not isinstance(data, Replicates) or data.rows.period is None:
        raise InputError(f"`{needed_by}` needs periods. Pass Replicates(unit, value, time=...).")
    return data.rows
