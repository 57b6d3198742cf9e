"""Hits and events. Effects add on the link, where working responses are biased for rare events, so
counts have fitters of their own for offsets, kinds and dispersion."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.counts import reporting
from nest_core.counts.dispersion import Dispersion
from nest_core.counts.kinds import KindOffsets
from nest_core.counts.pooling import NetRows, Pooling
from nest_core.counts.reading import FittedColumns
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.families.counts import count_family
from nest_core.likelihoods.counts import CountLikelihood, Counts
from nest_core.model.designs.design import Design, Reduced, usual_wait
from nest_core.model.forecast import MOST_CELLS, Forecaster
from nest_core.panel.calendar import FittedPeriods
from nest_core.panel.cells import Cells
from nest_core.panel.steady import describe_average
from nest_core.priors.prior import Prior
from nest_core.priors.terms import Units
from nest_core.records.tuning import Effect
from nest_core.validation.splitters import Split, random_rows, some_units, thinned


@dataclass(frozen=True)
class CountDesign(Design):
    """The columns that were read, how rows are pooled, the kinds' effects and the filter."""

    columns: FittedColumns
    pooling: Pooling
    kinds: KindOffsets | None = None
    filter: Forecaster | None = None

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> tuple[Self, Reduced]:
        data, horizon = sample.rows or sample.statistics, None
        columns = FittedColumns.of(sample.history or data)
        if isinstance(data, Rows) and columns.periods is not None and settings.aim != "past":
            horizon = settings.horizon or usual_wait(data)
        pooling, net = Pooling.fit(columns.read(data), horizon)
        design, others = cls(columns, pooling), None
        if net.rows.kinds.size:
            counts = pooling.totals(net, settings.half_life)
            units = Units(
                CountLikelihood(counts), data.family.log_sizes(sample.summary), data.covariates
            )
            known = Prior.fit(units, settings.seed, is_linear=True).centres(units)
            kinds, others = KindOffsets.fit(counts, net.rows.kinds, known - known.mean())
            design = replace(design, kinds=kinds)
        if isinstance(data, Rows) and horizon is not None:
            keep = np.isin(
                np.arange(data.n_units), some_units(data, MOST_CELLS, MOST_CELLS, settings.seed)
            )
            cells, covariates = design._cells(net).of_units(keep), design._covariates(net)[keep]
            design = replace(design, filter=Forecaster.fit(cells, covariates, horizon, noise=1.0))
        reduced = design._reduce(sample, settings, net)
        return design, reduced._replace(kinds=others, notes=reporting.notes(pooling, net))

    @property
    def forecaster(self) -> Forecaster | None:
        return self.filter

    def effects(self, calendar: FittedPeriods | None) -> tuple[Effect, ...]:
        return reporting.effects(self.columns, self.pooling, self.kinds)

    def reduce(self, sample: Sample, settings: Settings, calendar: FittedPeriods | None) -> Reduced:
        data = sample.rows or sample.statistics
        notes = tuple(
            f'These units have no column "{name}", so it is taken as missing.'
            for name in self.columns.lacking(data)
        )
        return self._reduce(sample, settings, self.pooling.net(self.columns.read(data)))._replace(
            notes=notes
        )

    def splittable(self, sample: Sample) -> Rows | None:
        if self.pooling.dispersion or self.pooling.offsets:
            return super().splittable(sample)
        # Only the totals matter, so how they were cut into rows leaves no trace.
        summary, family = sample.summary, count_family(sample.summary.family)
        counts = family.totals(summary)
        value = family.value(counts.events, counts.size)
        return Rows(
            np.arange(len(summary)),
            value,
            summary.weight,
            None,
            summary.covariates,
            family,
            groups=summary.groups,
        )

    def splits(self, rows: Rows, settings: Settings, most: int) -> Iterator[Split]:
        # Where rows have luck of their own, both parts of a thinned one would share it.
        return random_rows(rows, settings, most) if self.pooling.dispersion else thinned(rows, most)

    def comparable(self, rows: Rows, summary: Summary, calendar: FittedPeriods | None) -> Summary:
        # A later period is new to the offsets, and so keeps its shock.
        offsets = self.pooling.offsets
        return (
            _as_summary(offsets.remove(self.columns.read(rows)).totals(), summary)
            if offsets
            else summary
        )

    def _reduce(self, sample: Sample, settings: Settings, net: NetRows) -> Reduced:
        counts, projection = self.pooling.totals(net, settings.half_life), None
        if self.filter is not None and net.rows.period is not None:
            cells = self._cells(net)
            projection = self.filter.project(
                cells, self._covariates(net), self.columns.end(net.rows)
            )
            if settings.half_life is None:
                # The filter tells drift, which is part of the average so far, from passing luck.
                error = describe_average(self.filter.model, cells, is_passing_real=False).error
                totals = net.rows.totals()
                size = (totals.size > 0) / (error * totals.law.variance(net.likely))
                counts = Counts(totals.law, np.nan_to_num(totals.raw) * size, size)
        summary, given = _as_summary(counts, sample.summary), net.rows.totals().size
        discount = np.where(given > 0, counts.size, 1) / np.where(given > 0, given, 1)
        return Reduced(
            summary,
            kinds=None if self.kinds is None else self.kinds.of(net.rows.kinds),
            projection=projection,
            is_odd=net.excess > 0,
            precision=discount * count_family(summary.family).precision(net.likely),
        )

    def _cells(self, net: NetRows) -> Cells:
        """Return each cell's link and precision, to first order about its unit's likely rate."""
        rows, law, around = net.rows, net.rows.law, net.likely[net.rows.unit]
        assert rows.period is not None
        discount = Dispersion(self.pooling.dispersion.batching).weights(rows, around)
        information = rows.size * law.variance(around)
        value = law.link(around) + (rows.events - rows.size * around) / information
        weight = information * discount / (1 + net.excess[rows.unit])
        return Cells(rows.unit, rows.period, value, weight, *np.zeros((2, rows.n_units)))

    def _covariates(self, net: NetRows) -> Floats:
        kinds = [] if self.kinds is None else [self.kinds.of(net.rows.kinds).effect]
        return np.column_stack([net.rows.covariates, *kinds])


def _as_summary(counts: Counts, like: Summary) -> Summary:
    """Return statistics with these totals. A unit without any keeps its stand-in's tiny weight."""
    family, has_data = count_family(like.family), counts.size > 0
    weight = np.where(has_data, counts.size * family.weight_of_size, like.weight)
    mean = family.value(counts.events, np.where(has_data, counts.size, 1))
    return like.replace(mean=mean, weight=weight, events=counts.events)
