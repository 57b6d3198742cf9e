"""What describes a unit: numbers, and labels such as a genre."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nest_core.arrays import Floats, Integers, Labels, as_covariates, as_floats
from nest_core.data.factor import Factor
from nest_core.errors import InputError


def read_covariates(covariates: Any, length: int) -> tuple[Floats, dict[str, Factor]]:
    """Return the columns of numbers as a matrix, and those of labels by name."""
    if isinstance(covariates, Mapping) or hasattr(covariates, "columns"):
        columns = dict(covariates.items()) if hasattr(covariates, "items") else None
    else:
        name = getattr(covariates, "name", None) or "covariate"
        columns = {name: covariates} if np.ndim(covariates) == 1 else None
    if columns is None:
        return as_covariates(covariates, length), {}
    numbers, groups = [as_covariates(None, length)], {}
    for name, column in columns.items():
        if _holds_labels(column):
            groups[str(name)] = Factor.of(column, str(name), length)
        else:
            numbers.append(as_covariates(column, length))
    return np.hstack(numbers), groups


def numeric_names(covariates: Any, groups: dict[str, Factor]) -> tuple[str, ...] | None:
    """Return the names of the columns of numbers; None unless they came by name."""
    if not hasattr(covariates, "items") or getattr(covariates, "ndim", 2) != 2:
        return None
    return tuple(str(name) for name, _ in covariates.items() if str(name) not in groups)


def _holds_labels(column: Any) -> bool:
    """Tell whether a column is categorical, or has text that isn't a number."""
    try:
        as_floats(column, "covariates")
    except InputError:
        return True
    return getattr(getattr(column, "dtype", None), "name", "") == "category"


def by_unit(covariates: Any, codes: Integers, units: Labels) -> tuple[Floats, dict[str, Factor]]:
    """Return each unit's covariates from its rows', refusing a unit whose rows disagree."""
    numbers, groups = read_covariates(covariates, len(codes))
    labels = [np.where(group.codes < 0, np.nan, group.codes) for group in groups.values()]
    table = np.column_stack([numbers, *labels])
    low, high = np.full((2, len(units), table.shape[1]), np.nan)
    if table.size:
        np.fmin.at(low, codes, table)
        np.fmax.at(high, codes, table)
    if (differs := (low < high).any(axis=1)).any():
        raise InputError(
            f"Unit {units[differs][0]} has more than one value of a covariate. "
            "Give each unit one, such as its average."
        )
    coded = np.nan_to_num(low[:, numbers.shape[1] :], nan=-1).astype(int).T
    return low[:, : numbers.shape[1]], {
        name: Factor(column, group.levels)
        for (name, group), column in zip(groups.items(), coded, strict=True)
    }
