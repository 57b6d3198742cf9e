"""Several weak signs settle a role together, and one alone only orders a question's offers."""

import numpy as np
import pandas as pd
import pytest

from nestflow.tasks.init.choices import Doubt
from nestflow.tasks.init.columns import sample_columns
from nestflow.tasks.init.guessing import guess
from nestflow.tasks.readers import Wanted, open_table
from nestflow.tasks.study import InputFile

RNG = np.random.default_rng(5)
N = 60
SHOPS = np.repeat(list("abcdefghij"), 6)
NAMES = [f"k{place}" for place in range(N)]
A, B, C, D, E = RNG.uniform(1, 9, (5, N)).round(3)
TOTAL = RNG.integers(50, 400, N)
PART, OTHER = RNG.binomial(TOTAL, 0.3), RNG.binomial(TOTAL, 0.1)


@pytest.fixture
def read(tmp_path):
    def read(columns, title="data"):
        pd.DataFrame(columns).to_csv(tmp_path / "data.csv", index=False)
        table = open_table(tmp_path / "data.csv", InputFile(), Wanted())
        found = guess(table, sample_columns(table), {}, title)
        return {key: value for key, (value, _) in found.keys.items()}

    return read


@pytest.mark.parametrize(
    ("columns", "title", "value"),
    [
        pytest.param({"profit": A, "foo": B, "bar": C}, "data", "profit", id="named and first"),
        pytest.param({"foo": A, "bar": B, "biomass": C}, "data", "biomass", id="last of a few"),
        pytest.param({"foo": A, "bar": B, "baz": C}, "foos 2024", "foo", id="the file's name"),
        pytest.param({"foo": A, "bar": B, "pre_foo": C}, "data", "foo", id="a baseline"),
        pytest.param({"area": A, "profit": B, "x": C, "z": D}, "data", "profit", id="background"),
        pytest.param({"items": TOTAL, "lead_time_days": PART}, "data", "lead_time_days", id="wait"),
        pytest.param({"zinc": A, "dzinc": B}, "data", "zinc", id="a change in another"),
        pytest.param({"s2": TOTAL % 9 + 1990, "zinc": PART % 11}, "data", "zinc", id="years"),
        pytest.param(
            {"limit": np.repeat(A[:11], [3, *[6] * 9, 3]), "speed": B, "x": C, "z": D, "q": E},
            "data",
            "speed",
            id="a rule that seldom changes",
        ),
    ],
)
def test_signs_that_agree_need_no_flag(read, columns, title, value):
    assert read({"shop": SHOPS} | columns, title) == {"unit": "shop", "value": value}


@pytest.mark.parametrize(
    ("columns", "title", "first"),
    [
        pytest.param({"foo": A, "bar": B, "baz": C}, "data", "foo", id="only its place"),
        pytest.param({"foo": A, "profit": B, "baz": C}, "data", "profit", id="only its name"),
        pytest.param({"revenue": A, "profit": B}, "data", "revenue", id="two names"),
        pytest.param({"shop_foo": A, "bar": B}, "shops", "shop_foo", id="named after its units"),
        pytest.param(
            {"p": A, "foo": B, "bar": C, "baz": D, "qux": E, "gain": A * B},
            "data",
            "gain",
            id="last of many",
        ),
        pytest.param({"foo": A, "pain": PART % 4, "bar": B}, "data", "pain", id="a coarse outcome"),
        pytest.param({"foo": A, "bar": PART % 2}, "data", "foo", id="a last yes or no"),
        pytest.param({"time": A, "wind": B}, "data", "time", id="only background is left"),
        pytest.param({"profit": A, "value": B}, "data", "profit", id="a value that is a worth"),
    ],
)
def test_a_close_call_is_asked_with_the_likeliest_first(read, columns, title, first):
    with pytest.raises(Doubt) as doubt:
        read({"shop": SHOPS} | columns, title)
    assert doubt.value.answers[0].keys == {"value": first}


def test_the_files_name_chooses_between_counts(read):
    columns = {"town": NAMES, "all_deaths": PART, "flu_deaths": OTHER, "population": TOTAL}
    assert read(columns, "flu")["hits"] == "flu_deaths"


def test_pupils_numbered_within_schools_are_not_the_units(read):
    sizes = [30, 14, 8, 5, 3]
    pupils = np.concatenate([np.arange(1, size + 1) for size in sizes])
    columns = {"school": np.repeat(list("abcde"), sizes), "pupil": pupils, "score": A}
    assert read(columns)["unit"] == "school"


def test_a_design_is_not_measured_beside_an_outcome_in_words(read):
    columns = {"subject": SHOPS, "dose": [0, 2, 4, 6, 8, 10] * 10}
    with pytest.raises(Doubt, match='"rash" looks like the outcome'):
        read(columns | {"rash": np.where(A > 4, "mild", "severe")})


def test_months_name_rows_better_than_their_numbers(read):
    months = pd.date_range("2020-01", periods=12, freq="MS").month_name()
    columns = {"": range(1, 13), "month": months, "mean": A[:12], "sd": B[:12], "n": TOTAL[:12]}
    assert read(columns)["unit"] == "month"


def test_weeks_side_by_side_are_replicates_however_they_drift(read):
    columns = {"song": NAMES, "week1": A, "week2": 9 * B, "week3": 90 * C}
    assert read(columns) == {"layout": "wide", "unit": "song"}


def test_rounds_are_periods(read):
    columns = {"Round": range(1, N + 1), "Al": A, "Bo": B, "Cy": C, "Di": D}
    assert read(columns) == {"layout": "wide", "time": "Round"}


def test_patients_numbered_within_centres_are_told_apart(read):
    sex = np.repeat(list("FMMFMFFMMFFFMMFMFMMF"), 3)
    columns = {"centre": np.repeat([1, 2], 30), "id": np.tile(np.repeat(range(1, 11), 3), 2)}
    assert read(columns | {"sex": sex, "score": A})["unit"] == ["centre", "id"]
    same_people = columns | {"sex": np.tile(sex[:30], 2), "score": A}
    assert read(same_people)["unit"] == "id"


def test_a_short_series_does_not_outrank_a_named_outcome(read):
    looks = {f"look{place}": column for place, column in enumerate((B, C, D))}
    columns = {"id": NAMES, "teacher": SHOPS, "score": A, "size": TOTAL, "seen": PART, **looks}
    assert read(columns) == {"unit": "teacher", "value": "score"}


def test_a_named_yes_or_no_beside_a_named_amount_is_a_question(read):
    with pytest.raises(Doubt, match="Which column is the measurement"):
        read({"child": SHOPS, "math": A, "retained": (B > 7).astype(int)})


def test_numbered_studies_with_a_year_each_are_not_periods(read):
    columns = {"study": range(1, N + 1), "year": range(1950, 1950 + N), "foo": PART, "bar": TOTAL}
    assert read(columns | {"deaths": OTHER, "n": 2 * TOTAL})["unit"] == "study"
