"""A program written against the release 6f1da8e or d964078 keeps working."""

import re
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pytest
from promises.surface import surface

from nest_core import Replicates, Summary, fit
from nestflow.tasks.families import FAMILIES

RELEASED = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()


@pytest.fixture(scope="module")
def today():
    return surface(re.findall(r"^name ([\w.]+:\w+)$", "\n".join(RELEASED), re.M))


@pytest.mark.parametrize("kind", ["name", "argument", "flag", "key", "column"])
def test_all_that_was_released_is_still_there(today, kind):
    offered = {*today, *(line.replace(" is optional", " is required") for line in today)}
    promised = [line for line in RELEASED if line.startswith(kind)]
    assert promised
    assert [line for line in promised if line not in offered] == []


def test_nothing_released_requires_more_than_it_did(today):
    def owner(line):
        """Return the function, the command or the section that a line is about."""
        kind, name = line.split()[:2]
        return kind, name if kind == "flag" else name.rpartition("." if kind == "key" else "(")[0]

    owners = {("argument", line.split()[1]) for line in RELEASED if line.startswith("name")}
    owners |= set(map(owner, RELEASED))
    required = {line for line in today if line.endswith(" is required") and owner(line) in owners}
    assert sorted(required - set(RELEASED)) == []


UNIT = np.repeat(np.arange(50), 6)
VALUE = np.random.default_rng(0).gamma(1 + UNIT / 2)
MEANS = VALUE.reshape(50, 6).mean(axis=1)
DATA = {
    "normal": lambda: Replicates(UNIT, VALUE, np.ones(300)),
    "summary": lambda: Summary(MEANS, np.ones(50), 6, None, None),
    "binomial": lambda: Replicates.binomial(UNIT, np.floor(VALUE), np.full(300, 90)),
    "sharpe": lambda: Replicates.sharpe(UNIT, VALUE, 0.01),
    "known_variance": lambda: Summary.known_variance(MEANS, np.ones(50)),
    "gamma_rate": lambda: Replicates.gamma_rate(UNIT, VALUE, 2),
    "gamma_shape": lambda: Replicates.gamma_shape(UNIT, VALUE, 1),
    "weibull": lambda: Replicates.weibull(UNIT, VALUE, 1.5),
}


@pytest.mark.parametrize("name", DATA)
def test_the_released_manuals_calls_give_estimates_that_follow_the_data(name):
    result = fit(DATA[name](), method="nest", level=0.9, threshold=0.5, seed=1)
    assert np.all(result.lower < result.upper)
    assert np.cov(result.raw, result.estimate)[0, 1] > 0
    assert np.allclose(result.predict(DATA[name]()).estimate, result.estimate)
    assert result.to_frame().sort_values("rank").estimate.is_monotonic_decreasing


def test_a_binding_that_unrolls_gives_a_row_the_weight_of_all_its_cases():
    plain = FAMILIES["normal"]
    counted = replace(plain, weight="1 + 1", multiplicity="3", unrolls=True)
    assert duckdb.sql(f"select {replace(counted).weight}").fetchall() == [(6,)]
