"""`nest` in place of a blend."""

from dataclasses import replace

from nest_core.data.sample import Sample, Settings
from nest_core.methods import nest
from nest_core.results.tuning import Tuning


def as_nest(sample: Sample, settings: Settings, reason: str) -> Tuning:
    """Return a tuning for which `auto` trains `nest`, with a note that gives the reason."""
    tuning = nest.tune(sample, settings)
    notes = (f"`auto` used the method `nest` alone. {reason}.", *tuning.notes)
    return replace(tuning, blend={"nest": 1.0}, notes=notes, state={"nest": tuning.state})
