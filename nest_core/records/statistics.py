"""What the layers under `data` may read of a `Summary`."""

from typing import Any, Protocol, Self, TypeVar

from nest_core.arrays import Floats, Integers, Mask


class Statistics(Protocol):
    mean: Floats
    variance: Floats
    count: Floats
    weight: Floats
    covariates: Floats
    events: Floats | None
    scale: Floats | None
    family: Any

    def __len__(self) -> int: ...

    @property
    def has_variance(self) -> Mask: ...

    @property
    def raw(self) -> Floats: ...

    def take(self, units: Integers | Mask | slice) -> Self: ...

    def replace(self, **fields: Any) -> Self: ...


AnyStatistics = TypeVar("AnyStatistics", bound=Statistics)
