"""Rows that have had effects taken out, and remember how they were given."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask, sort_order
from nest_core.data.rows import Rows
from nest_core.effects.crossing import inverse
from nest_core.effects.strata import Strata

_NEGLIGIBLE = 0.02
"""A change in every unit's variance under this share isn't made, so equal weights stay equal."""
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class Allowance:
    """What each unit's statistics need, since the effects are only estimates.

    Attributes:
        shift: what its own rows' say in the effects took from its mean.
        discount: the share of its weight that is left.
        spread: the squares to expect of its adjusted rows, over those of the noise.
    """

    shift: Floats
    discount: Floats
    spread: Floats

    @classmethod
    def none(cls, n_units: int) -> Self:
        return cls(np.zeros(n_units), np.ones(n_units), np.ones(n_units))

    @classmethod
    def of(cls, strata: Strata, shift: Floats, error: Floats, spread: Floats) -> Self:
        """`error` is what the effects add to the variance of each mean, over the noise's."""
        own = strata.by_unit(inverse(strata.total_weight))
        return cls(shift, 1 / (1 + error * inverse(own)), np.maximum(spread, _LEAST_SPREAD))

    def but(self, other: Self, codes: Integers) -> Self:
        """Return `other`'s entries for the units that have a code in it."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.where(codes >= 0, theirs[codes], own) for own, theirs in pairs))


@dataclass(frozen=True, kw_only=True)
class AdjustedRows(Rows):
    """Rows with their columns as given, from which each fold fits effects of its own.

    `given_weight` is that of each replicate that a row stands for.
    """

    given_value: Floats
    given_weight: Floats
    given_squares: Floats | None
    n_covariates: int

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """Return `rows` with nothing more taken out."""
        if isinstance(rows, cls):
            return rows
        copies = rows.multiplicity
        return cls(
            **{field.name: getattr(rows, field.name) for field in fields(Rows)},
            given_value=rows.value,
            given_weight=rows.weight if copies is None else rows.weight / copies,
            given_squares=rows.squares,
            n_covariates=rows.covariates.shape[1],
        )

    def as_given(self) -> Rows:
        copies = self.multiplicity
        return replace(
            Rows(**{field.name: getattr(self, field.name) for field in fields(Rows)}),
            value=self.given_value,
            weight=self.given_weight if copies is None else self.given_weight * copies,
            squares=self.given_squares,
            covariates=self.covariates[:, : self.n_covariates],
        )

    def where(self, keep: Mask | Integers) -> Self:
        kept = super().where(keep)
        is_unweighted = self.given_weight is self.weight
        return replace(
            kept,
            given_value=self.given_value[keep],
            given_weight=kept.weight if is_unweighted else self.given_weight[keep],
            given_squares=None if self.given_squares is None else self.given_squares[keep],
        )

    def less(self, offset: Floats, allowance: Allowance) -> Self:
        """Return the rows less `offset`, with weights and squares that allow for its error."""
        rows = replace(self, value=self.value - offset + allowance.shift[self.unit])
        discount, growth = allowance.discount, 1 / allowance.spread
        if np.all(discount > 1 - _NEGLIGIBLE):
            discount = np.ones(len(discount))
        else:
            rows = replace(rows, weight=self.weight * discount[self.unit])
        if np.any(np.abs(growth - discount) > _NEGLIGIBLE):
            # The rows get back what the levels absorbed of their spread, drift included. Squares
            # make up the rest, so that the sample variance stays that of the noise.
            stretch = np.maximum(np.minimum(growth, np.sqrt(growth / discount)), 1)
            rest, strata = growth - discount * stretch**2, Strata.of(self)
            deviation = rows.value - strata.mean(rows.value)[strata.code]
            squares = None if self.squares is None else growth[self.unit] * self.squares
            if np.any(rest > _NEGLIGIBLE):
                more = np.maximum(rest, 0)[self.unit] * self.weight * deviation**2
                squares = more if squares is None else squares + more
            value = rows.value + (stretch - 1)[self.unit] * deviation
            rows = replace(rows, value=value, squares=squares)
        return rows if rows.period is not None else rows.where(sort_order(rows.unit, [rows.value]))
