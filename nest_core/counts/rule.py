"""A fitted model of counts, applied to any units."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nest_core.arrays import Selection
from nest_core.counts.family import count_family
from nest_core.counts.model import CountModel
from nest_core.counts.posterior import OnModelScale
from nest_core.counts.reading import FittedColumns
from nest_core.counts.reporting import effects
from nest_core.counts.spread import chance_of_spread
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample
from nest_core.methods.method import Estimates
from nest_core.results.state import pack, unpack
from nest_core.results.status import Status


@dataclass(frozen=True)
class CountRule:
    """The model, the columns that it reads, and each candidate's weight."""

    columns: FittedColumns
    model: CountModel
    weights: dict[str, float]
    aim: str

    @staticmethod
    def state(columns: FittedColumns, model: CountModel) -> dict[str, Any]:
        return {"columns": pack(columns), "model": pack(model)}

    @classmethod
    def of(cls, state: dict[str, Any], weights: dict[str, float], aim: str) -> Self:
        return cls(
            unpack(FittedColumns, state["columns"]),
            unpack(CountModel, state["model"]),
            weights,
            aim,
        )

    def __call__(self, sample: Sample) -> Estimates:
        data, family = sample.rows or sample.statistics, count_family(sample.summary.family)
        rows = self.columns.read(data)
        net = self.model.pooling.net(rows)
        guesses = self.model.guess(net, self.columns.end(rows))
        is_odd = guesses.is_outlier | (net.excess > 0)
        rate = exact = guesses.by_name["exact"]
        for name, weight in sorted(self.weights.items()):
            # The transform has its own idea of outliers, and might drag a lone real effect in.
            is_used = ~guesses.is_outlier | (name != "transform")
            rate = rate + weight * is_used * (guesses.by_name.get(name, exact) - exact)

        def posterior(units: Selection) -> OnModelScale:
            rates = self.model.posterior(guesses, rate, units)
            return OnModelScale(rates, family.to_user, family.from_user)

        return Estimates(
            family.from_user(rate),
            family.precision(guesses.counts, rate),
            # A count needs no variance of its own, so none is flagged for the lack of one.
            {Status.OK: np.ones(len(rate), dtype=bool), Status.OUTLIER: is_odd},
            posterior,
            notes=tuple(
                f'These units have no column "{name}", so it is taken as missing.'
                for name in self.columns.lacking(data)
            ),
            effects=effects(self.columns, self.model),
            aim=self.aim if isinstance(data, Rows) and data.period is not None else None,
            chance_of_spread=lambda: chance_of_spread(guesses.counts),
        )
