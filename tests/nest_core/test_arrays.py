"""The quick stand-ins for NumPy's functions give NumPy's answers."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nest_core.arrays import quantiles, sort_order


@given(st.integers(0, 1000), st.integers(1, 300))
def test_quantiles_are_numpys(seed, n):
    rng = np.random.default_rng(seed)
    values, shares = rng.standard_cauchy(n).round(1), [0, *rng.random(5), 1]
    assert_allclose(quantiles(values, shares), np.quantile(values, shares), atol=1e-9)


@given(st.integers(0, 1000), st.sampled_from([1, 3, 5000, 10**6]), st.integers(1, 3))
def test_rows_are_sorted_as_lexsort_would_across_pieces(seed, n_units, n_keys):
    rng = np.random.default_rng(seed)
    unit, keys = rng.integers(n_units, size=40_000), list(rng.integers(9, size=(n_keys, 40_000)))
    table = np.array([unit, *keys])
    assert_array_equal(table[:, sort_order(unit, keys)], table[:, np.lexsort([*keys, unit])])
