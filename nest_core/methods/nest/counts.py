"""`nest` for rates: the mixture prior alone, since Stein's criterion needs a smooth density."""

from nest_core.counts.model import CountModel
from nest_core.counts.reading import FittedColumns
from nest_core.counts.reporting import notes
from nest_core.counts.rule import CountRule
from nest_core.data.sample import Sample, Settings
from nest_core.methods.method import Rule
from nest_core.results.tuning import Tuning


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the prior to the units' statistics."""
    columns = FittedColumns.of(sample.statistics)
    model, net = CountModel.fit(columns.read(sample.statistics), None, None, settings.seed)
    return Tuning(notes=notes(model, net), state=CountRule.state(columns, model))


def train(_sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` fitted."""
    rule = CountRule.of(tuning.state, {}, "past")
    return lambda new: rule(Sample(new.statistics))
