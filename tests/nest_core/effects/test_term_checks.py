"""Controls and factors whose effects can't be found."""

import numpy as np
import pytest

from nest_core import InputError, Replicates, fit

UNIT, SIDE = np.repeat(np.arange(20), 6), np.tile([0, 1], 60)
VALUE, X, Y = np.random.default_rng(0).normal(size=(3, 120))
RATER = np.random.default_rng(1).integers(8, size=120)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"controls": {"size": 0.1 * UNIT}}, "`size` is constant within each unit.*`covariates`"),
        ({"controls": {"x": X, "y": Y, "z": 2 * X + UNIT}}, "`z` follows from `x`, so"),
        ({"factors": {"city": UNIT // 5}}, "one label of the factor `city`.*`covariates`"),
        ({"factors": {"class": 2 * UNIT + SIDE}}, "`class` is seen in one unit only"),
        ({"factors": {"id": RATER, "name": -RATER}}, "`id` and `name` group the rows"),
        ({"factors": {"x": RATER}, "controls": {"x": RATER}}, "both a control and a factor"),
        ({"factors": {"period": RATER}, "time": SIDE}, "Rename"),
        ({"factors": {"run": SIDE + RATER * 2}, "is_treatment": SIDE}, "from the treatment's"),
        ({"controls": {"dose": SIDE}, "is_treatment": SIDE}, "from the treatment's"),
        ({"controls": {"x": X}, "family": "sharpe"}, '"sharpe" takes no `controls`'),
        ({"factors": {"rater": RATER}, "family": "gamma_rate"}, '"gamma_rate" takes no'),
    ],
)
def test_a_term_that_cannot_be_fitted_is_refused_with_its_cause(terms, message):
    with pytest.raises(InputError, match=message):
        fit(Replicates(UNIT, np.exp(VALUE), **terms))


@pytest.mark.parametrize(
    ("method", "terms", "message"),
    [
        ("auto", {"controls": {"size": UNIT}}, "constant within each unit"),
        ("nest", {"controls": {"x": X}}, 'Use "auto"'),
        ("auto", {"controls": {"x": X}, "is_treatment": SIDE}, "contrast of counts"),
    ],
)
def test_counts_are_refused_likewise(method, terms, message):
    with pytest.raises(InputError, match=message):
        fit(Replicates.binomial(UNIT, VALUE > 0, **terms), method)


def test_a_term_that_never_varies_changes_nothing_and_says_so():
    terms = {"controls": {"x": np.full(120, 0.1), "y": np.nan * X}, "factors": {"z": 0 * UNIT}}
    result = fit(Replicates(UNIT, VALUE + UNIT, **terms), "nest")
    plain = fit(Replicates(UNIT, VALUE + UNIT), "nest")
    np.testing.assert_allclose(result.estimate, plain.estimate)
    assert sum("never varies" in note for note in result.notes) == 3
