"""A column of labels, such as the rater of each row or the genre of each unit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nest_core.arrays import Integers, Labels, Mask, Selection, encode, is_missing, require_length


@dataclass(frozen=True)
class Factor:
    """`codes` holds each entry's position among the sorted `levels`, or -1 where it is missing."""

    codes: Integers
    levels: Labels

    @classmethod
    def of(cls, labels: ArrayLike, name: str, length: int) -> Self:
        column = np.asarray(labels)
        require_length(column, name, length)
        is_known, codes = ~is_missing(labels), np.full(length, -1)
        levels, codes[is_known] = encode(column[is_known], name, int(is_known.sum()))
        return cls(codes, levels)

    def __getitem__(self, keep: Mask | Selection) -> Self:
        return type(self)(self.codes[keep], self.levels)


def level_names(levels: Labels) -> list[str]:
    """Return the levels as text. A missing label makes whole numbers floats, so 3.0 is "3".

    >>> level_names(np.array([3.0, 4.5]))
    ['3', '4.5']
    """
    if levels.dtype.kind == "M":
        return [str(name) for name in np.datetime_as_string(levels, "auto")]
    if levels.dtype.kind not in "fO":
        return list(map(str, levels.tolist()))
    return [
        str(int(level) if isinstance(level, float) and level.is_integer() else level)
        for level in levels.tolist()
    ]
