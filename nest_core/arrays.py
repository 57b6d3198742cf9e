"""Array types, and the conversion of whatever users pass into them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nest_core.errors import InputError

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Labels = NDArray[Any]
Selection = Integers | slice

BLOCK = 2048
"""Units handled at once. It bounds memory and doesn't change the answer."""
_PIECE = 16_384


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Return `values` as float64, with pandas' missing values and masked entries as NaN."""
    try:
        if hasattr(values, "isna") and hasattr(values, "to_numpy"):
            return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must hold numbers only ({error}).") from None


def as_column(values: ArrayLike, name: str, length: int | None = None) -> Floats:
    """Return one float a row; a single number is repeated to `length`."""
    column = as_floats(values, name)
    if column.ndim == 0:
        return np.full(1 if length is None else length, column)
    require_length(column, name, length)
    return column


def require_length(column: Labels, name: str, length: int | None) -> None:
    """Refuse anything but a one-dimensional array of `length` entries."""
    if column.ndim != 1:
        raise InputError(f"`{name}` has shape {column.shape}. Pass one column.")
    if length is not None and len(column) != length:
        raise InputError(
            f"`{name}` has {len(column)} entries where the other arguments have {length}. "
            "Pass columns of one length."
        )


def require(holds: Mask, values: Labels, name: str, rule: str) -> None:
    """Refuse the first entry of `values` that breaks `rule`."""
    if not holds.all():
        position = int(np.argmin(holds))
        raise InputError(
            f"`{name}` must be {rule}, but entry {position} is {values[position]}. "
            "Correct it or leave it out."
        )


def as_covariates(values: ArrayLike | None, length: int) -> Floats:
    """Return a (length, p) matrix, with p = 0 for no covariates and NaN for a missing one."""
    if values is None:
        return np.empty((length, 0))
    matrix = as_floats(values, "covariates")
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) != length:
        raise InputError(f"`covariates` has shape {matrix.shape}. Pass {length} rows.")
    require(np.isinf(matrix).sum(axis=1) == 0, matrix, "covariates", "finite")
    return matrix


def is_missing(labels: Any) -> Mask:
    """Return which labels are None, NaN or pandas' missing value."""
    if hasattr(labels, "isna"):
        return np.asarray(labels.isna())
    column = np.asarray(labels)
    return np.asarray((column != column) | (column == None), dtype=bool)  # noqa: E711


def sort_order(first: Integers, others: list[Labels]) -> Integers:
    """Return `np.lexsort([*others, first])`, passing over the keys that can't matter."""
    others = [key for key in others if len(key) and not (key == key[0]).all()]
    order = np.argsort(first, kind="stable")
    if not others:
        return order
    # A piece at a time, cut where `first` changes, is quicker and needs little memory.
    ordered = first[order]
    for piece in np.split(order, np.searchsorted(ordered, ordered[_PIECE::_PIECE])):
        break_ties(piece, first[piece], others)
    return order


def break_ties(order: Integers, first: Integers, others: list[Labels]) -> None:
    """Rearrange `order` by the other keys, wherever `first`, which ascends, repeats."""
    same = np.diff(first) == 0
    if not same.any():
        return
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    rows, first = order[tied], first[tied]
    if len(others) == 1:
        # Ranks make one whole number of the two keys, which sorts several times faster.
        by_other, n = np.argsort(others[0][rows]), len(rows)
        order[tied] = rows[by_other[np.sort(first[by_other] * n + np.arange(n)) % n]]
    else:
        order[tied] = rows[np.lexsort([*(key[rows] for key in others), first])]


def encode(labels: ArrayLike, name: str, length: int) -> tuple[Labels, Integers]:
    """Return the sorted distinct labels, and each row's position among them."""
    column = np.asarray(labels)
    require_length(column, name, length)
    try:
        require(np.asarray(column == column, dtype=bool), column, name, "present in every row")
        if (
            column.dtype.kind == "i"
            and length
            and int(column.max()) - int(column.min()) < 4 * length
        ):
            # Counting spares a sort of ids that lie close together.
            offset = column.astype(np.intp) - (low := int(column.min()))
            is_seen = np.bincount(offset) > 0
            return (np.flatnonzero(is_seen) + low).astype(column.dtype), (np.cumsum(is_seen) - 1)[
                offset
            ]
        if column.dtype != object:
            return np.unique(column, return_inverse=True)
        # Hashing first spares a sort of millions of Python strings.
        distinct = np.fromiter(sorted(set(column)), dtype=object)
    except TypeError:
        raise InputError(
            f"`{name}` has missing entries or mixes types. Make it all text or all numbers."
        ) from None
    position = {label: index for index, label in enumerate(distinct)}
    return distinct, np.fromiter(map(position.__getitem__, column), np.intp, length)


def blocks(n: int, size: int | None = None) -> list[slice]:
    """Cut n units into slices, so that memory doesn't grow with n times anything."""
    size = size or BLOCK
    return [slice(start, start + size) for start in range(0, n, size)]


def join(parts: Iterable[tuple[Labels, ...]]) -> list[Labels]:
    """Put the columns that each block gave end to end."""
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def quantiles(values: Floats, shares: ArrayLike, is_sorted: bool = False) -> Floats:
    """Return `np.quantile` of values without NaN. On a small cohort this is ten times faster."""
    place = np.multiply(shares, len(values) - 1)
    ordered, below = values if is_sorted else np.sort(values), place.astype(int)
    low, high = ordered[below], ordered[np.ceil(place).astype(int)]
    return low + (high - low) * (place - below)


def robust_spread(values: Floats) -> float:
    """Return half the range of the middle 68%: the standard deviation, for normal values."""
    low, high = quantiles(values, [0.16, 0.84])
    return float(high - low) / 2


def standard_ranks(values: Floats) -> Floats:
    """Return the mid-ranks, with a mean of 0 and, without ties, a variance of 1."""
    order = np.argsort(values)
    ordered, ranks = values[order], np.empty(len(values))
    ranks[order] = (
        ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right") - len(values)
    )
    return np.sqrt(3) * ranks / max(len(values), 1)
