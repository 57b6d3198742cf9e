"""Sums over each unit's control and treatment rows."""

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows


def side_totals(rows: Rows, column: Floats) -> Floats:
    """Sum a column by unit: over the control's rows, then over the treatment's."""
    assert rows.is_treatment is not None
    return np.array([rows.total(column * side) for side in (~rows.is_treatment, rows.is_treatment)])


def side_sizes(rows: Rows) -> Floats:
    """Return each unit's number of replicates in the control, then in the treatment."""
    copies = np.ones(len(rows.unit)) if rows.multiplicity is None else rows.multiplicity
    return side_totals(rows, copies)
