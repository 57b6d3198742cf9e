import numpy as np
import pytest

from nest_core import Effect, Replicates, expected

EFFECTS = (
    Effect("grade", None, 2.0, centre=5.0),
    Effect("rater", "1", -1.0),
    Effect("rater", "2", 0.5),
    Effect("period", "1", 100.0),
    Effect("genre", "1", 100.0),
)


def test_effects_are_put_back_by_weight_and_the_unknown_adds_nothing():
    rows = Replicates(
        [0, 0, 1, 1, 2],
        np.zeros(5),
        weight=[1, 3, 1, 1, 0],
        time=np.ones(5, dtype=int),
        controls={"grade": [6, 4, np.nan, 5, 9]},
        factors={"rater": [1, 2, 3, np.nan, 1]},
    ).rows
    first = 10 + (1 * (2 - 1) + 3 * (-2 + 0.5)) / 4
    assert expected(rows, np.array([10.0, 20, 30]), EFFECTS) == pytest.approx([first, 20, 30])


def test_a_contrast_gets_the_difference_between_its_sides():
    rows = Replicates.contrast([0, 0, 1], np.zeros(3), [0, 1, 0], factors={"rater": [1, 2, 1]}).rows
    assert expected(rows, np.array([10.0, 20]), EFFECTS) == pytest.approx([11.5, 20])


@pytest.mark.parametrize(
    ("family", "rates"), [("binomial", [0.4 / 1.2, 0.2]), ("poisson", [0.4, 0.2])]
)
def test_effects_multiply_the_odds_or_the_rate_of_counts(family, rates):
    rows = Replicates.of(family, [0, 0], [1, 1], [10, 30], factors={"rater": ["a", "b"]}).rows
    target = rows.family.from_user(np.array([0.2]))
    found = rows.family.to_user(expected(rows, target, [Effect("rater", "a", np.log(2))]))
    assert found == pytest.approx([np.average(rates, weights=[10, 30])])
