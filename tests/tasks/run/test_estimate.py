"""`nestflow.estimate`: the pipeline in one call."""

import pickle
import subprocess
import sys
import tempfile

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import nestflow
from nestflow.tasks.run.keywords import Keywords
from nestflow.tasks.study.loading import keys_of
from support.lab import panel

KEYS = {"unit": "unit", "value": "value", "time": "year", "cohort": "group", "methods": "nest"}


@pytest.fixture(scope="module")
def done():
    return nestflow.estimate(panel(n=20), **KEYS, holdout_last=2)


def as_path(frame):
    frame.to_csv("rows.csv", index=False)
    return "rows.csv"


@pytest.mark.parametrize(
    "convert",
    [
        as_path,
        pa.Table.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: frame.astype({"group": "category"}).set_index(["unit", "year"]),
        lambda frame: frame.assign(
            year=pd.PeriodIndex(frame.year.astype(str), freq="Y"), x=[1, "a"] * 160
        ),
    ],
)
def test_every_kind_of_table_gives_the_same(done, convert, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_frame_equal(
        nestflow.estimate(convert(panel(n=20)), **KEYS).predictions, done.predictions
    )


def test_it_gives_frames_a_plot_and_a_report(done, tmp_path):
    assert list(done.predictions["rank"][:3]) == [1, 2, 3]
    assert list(done.verdicts.cohort) == ["a", "b"]
    assert set(done.metrics.split) == {"2016"}
    best = done.predictions.unit[0]
    assert best in [label.get_text() for label in done.plot("a").axes[0].get_yticklabels()]
    assert best in done.report(tmp_path / "out.html").read_text(encoding="utf-8")
    assert best in done._repr_html_()
    assert best in repr(done)
    assert "duckdb" not in repr(done)
    assert_frame_equal(pickle.loads(pickle.dumps(done)).predictions, done.predictions)
    with pytest.raises(nestflow.InputError, match="web page"):
        done.report(tmp_path / "rows.csv")


def test_it_leaves_no_file_even_when_it_fails(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert len(nestflow.estimate(panel(n=5), **KEYS).predictions) == 10
    with pytest.raises(nestflow.InputError):
        nestflow.estimate(panel(n=5), **KEYS, min_replicates=99)
    assert list(tmp_path.iterdir()) == []


def test_the_root_loads_no_library_and_the_call_no_prefect():
    code = """
import sys, nestflow
assert "estimate" in dir(nestflow) and not {"numpy", "duckdb", "pydantic"} & set(sys.modules)
repr(nestflow.estimate({"u": list("aabbcc"), "x": [1, 2, 3, 5, 8, 9]}, unit="u", value="x"))
assert "prefect" not in sys.modules
"""
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == ""


@pytest.mark.parametrize(
    ("frame", "keywords", "words"),
    [
        (panel(n=5), {"unit": "unit", "vale": "value"}, 'no keyword `vale`. Did you mean "value"'),
        (panel(n=5), {"unit": "unit", "value": "valu"}, 'The frame: .*"value"'),
        (panel(n=5), {"value": "value"}, "needs `unit`"),
        (panel(n=5), {"unit": "unit", "value": "value", "window": 2}, "`window` needs periods"),
        (panel(n=5), KEYS | {"level": 95}, "`level` can't be 95"),
        (panel(n=5).head(0), KEYS, "no rows"),
        (panel(n=5)[["unit", "value", "value"]], KEYS, '2 columns named "value"'),
        ([1, 2], KEYS, "a list, which is no table"),
        ("nowhere.csv", KEYS, "no file matches"),
    ],
)
def test_errors_speak_of_keywords(frame, keywords, words):
    with pytest.raises(nestflow.InputError, match=words) as raised:
        nestflow.estimate(frame, **keywords)
    assert not any(word in str(raised.value) for word in ("[source]", "[model]", "toml", "study"))


def test_rows_that_are_left_out_are_warned_of():
    rows = panel(n=20).astype({"value": object})
    rows.loc[[3, 4], "value"] = ["oops", None]
    with pytest.warns(UserWarning, match="1 row") as caught:
        done = nestflow.estimate(rows, **KEYS)
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert len(done.rejected_rows) == 1


def test_a_number_names_a_column_where_one_has_that_name():
    rows = panel(n=5, groups=["a"])[["value", "unit"]].set_axis([0, 1], axis=1)
    assert len(nestflow.estimate(rows, unit=1, value=0).predictions) == 5


def test_editors_know_every_key():
    sections = ("source", "contrast", "model", "evaluate")
    keys = {key for section in sections for key in keys_of(section)} - {"path", "url", "query"}
    assert keys <= set(Keywords.__annotations__)
