"""Counts, and rows that stand for several replicates or carry their own error."""

import numpy as np
import pytest
from scipy import stats

from nestflow.tasks.errors import InputError
from support.staging import warned

ID = 'unit = "id"\n'
SUMMARY = 'value = "x"\ncount = "y"\nstandard_deviation = "z"\n'
INTERVAL = 'estimate = "x"\nlower = "y"\nupper = "z"\n'
POISSON = 'events = "x"\nexposure = "y"\n'


def load(desk, keys, *rows):
    return desk.load("id,x,y,z\n" + "".join(f"{row}\n" for row in rows), ID + keys)


def test_events_are_a_rate_weighted_by_exposure(desk):
    ingested = load(desk, POISSON, "a,3,1.5,", "b,0,4,", "c,0,0,")
    assert desk.rows("unit, value, weight, events, hits") == [
        ("a", 2, 1.5, 3, None),
        ("b", 0, 4, 0, None),
    ]
    assert (ingested.rows_missing, ingested.rows_rejected) == (1, 0)
    load(desk, 'events = "x"', "a,3,,")
    assert desk.rows("value, weight") == [(3, 1)]


@pytest.mark.parametrize("words", ["1 0", "True FALSE", "yes No", "T F", "y n", "1.0 0.0"])
def test_a_row_may_be_one_trial(desk, words):
    yes, no = words.split()
    ingested = load(desk, 'hits = "x"', f"a,{yes},,", f"b,{no},,", "c,NA,,")
    assert desk.rows("unit, hits, trials, events") == [("a", 1, 1, 1), ("b", 0, 1, 0)]
    assert ingested.rows_missing == 1


@pytest.mark.parametrize(
    ("keys", "row", "words"),
    [
        (POISSON, "-1,2,", "negative"),
        (POISSON, "1.5,2,", "whole number"),
        (POISSON, "1,-2,", "exposure is negative"),
        (POISSON, "1,0,", "events, but the exposure is zero"),
        ('hits = "x"\n', "2,,", "set `trials`"),
        (SUMMARY, "1,-2,1", "count is negative"),
        (SUMMARY, "1,2.5,1", "whole number"),
        (SUMMARY, "1,2,-1", "standard deviation is negative"),
        (SUMMARY, "1,2,wide", "`standard_deviation` isn't a number"),
        (INTERVAL, "1,2,0", "lower end is above the upper"),
        (INTERVAL, "5,0,2", "outside its interval"),
        ('estimate = "x"\nvariance = "y"\n', "1,-1,", "variance is negative"),
        ('estimate = "x"\nstatistic = "y"\n', "1,-1,", "differ in sign"),
    ],
)
def test_impossible_rows_have_their_reason(desk, keys, row, words):
    load(desk, keys + "max_rejected = 0.5", "a,1,1,1", f"a,{row}")
    [(line, reason, _)] = desk.rejected()
    assert line == 3
    assert words in reason


@pytest.mark.parametrize("seed", range(3))
def test_summary_rows_pool_to_their_replicates(desk, seed):
    random = np.random.default_rng(seed)
    parts = [random.normal(size=n) for n in (1, *random.integers(2, 30, 3))]
    rows = (f"a,{p.mean()},{len(p)},{p.std(ddof=1) if len(p) > 1 else 'NA'}" for p in parts)
    load(desk, SUMMARY, *rows)
    whole = np.concatenate(parts)
    assert desk.stats()["a"] == pytest.approx(
        [len(whole), len(whole), whole.mean(), whole.var(ddof=1)]
    )


def test_a_count_repeats_its_value(desk):
    ingested = load(desk, 'value = "x"\ncount = "y"', 'a,1,"1,000",', "a,5,3,", "a,3,0,")
    votes = np.repeat([1, 5], [1000, 3])
    assert desk.stats()["a"] == pytest.approx([1003, 1003, votes.mean(), votes.var(ddof=1)])
    assert ingested.rows_missing == 1
    assert not warned(ingested, "averages")


@pytest.mark.parametrize(
    ("keys", "cells", "error"),
    [
        ('estimate = "x"\nvariance = "y"', "3,0.25,", 0.5),
        ('estimate = "x"\nvariance = "y"\nscale = "percent"', "3,0.25,", 0.005),
        ('estimate = "x"\nstatistic = "y"', "-3,-6,", 0.5),
        (INTERVAL, "3,2,4", 1 / stats.norm.ppf(0.975)),
        (INTERVAL + "interval_level = 0.9", "3,2,4", 1 / stats.norm.ppf(0.95)),
    ],
)
def test_other_ways_to_give_a_standard_error(desk, keys, cells, error):
    ingested = load(desk, keys, f"a,{cells}")
    assert desk.rows("weight") == [(pytest.approx(error**-2),)]
    assert not ingested.warnings


def test_a_table_of_frequencies_keeps_its_rows_and_counts_every_case(desk):
    load(desk, 'hits = "x"\ncount = "y"', "a,yes,2,", "a,no,1,", "b,no,0,")
    assert desk.rows("hits, trials, weight, multiplicity") == [(0, 1, 4, 1), (2, 2, 8, 2)]
    load(desk, 'events = "x"\ncount = "y"', "a,0,3,", "a,2,4,")
    assert desk.rows("sum(events), sum(weight)") == [(8, 7)]
    load(desk, 'hits = "x"\ncount = "y"', "a,yes,19000000,", "a,no,81000000,")
    assert desk.rows("count(*), sum(hits), sum(trials)") == [(2, 19e6, 1e8)]
    with pytest.raises(InputError, match="totals instead"):
        load(desk, 'events = "x"\ncount = "y"', "a,0,3e30,")


def test_intervals_of_ratios_get_a_warning(desk):
    assert warned(load(desk, INTERVAL, "a,2,1,4", "b,1,0.5,2"), "2 rows", "logarithms")


def test_counts_given_as_weights_and_means_given_counts(desk):
    weighted, counted = 'value = "x"\nweight = "y"', 'value = "x"\ncount = "y"'
    votes, means = ("a,1,20,", "a,2,70,"), ("a,1.31,20,", "a,2.47,70,")
    assert warned(load(desk, weighted, *votes), "look like counts", "`count`")
    assert warned(load(desk, counted, *means), "averages", "`standard_deviation`")
    assert not load(desk, weighted, *means).warnings
    assert not load(desk, weighted, "a,1,20,", "b,2,70,").warnings
    assert not load(desk, weighted, "a,1,0.5,", "a,2,7,").warnings


def test_only_methods_that_use_the_arcsine_hear_of_few_trials(desk):
    keys = ID + 'hits = "x"\ntrials = "y"\n'
    assert not desk.load("id,x,y\na,1,2\n", keys).warnings
    assert warned(desk.ingest(keys + '[model]\nmethods = ["auto", "nest"]'), "too near one half")
    assert not desk.load("id,x,y\n" + "a,1,2\n" * 5, keys + '[model]\nmethods = "nest"').warnings


def test_an_exposure_like_1_234_is_in_doubt(desk):
    with pytest.raises(InputError, match="decimals or thousands"):
        load(desk, POISSON, 'a,1,"1,234",')
