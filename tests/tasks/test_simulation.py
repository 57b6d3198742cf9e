"""Planning, running, tabulating and plotting simulations, without Prefect."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from nest_core import METHODS, fit
from nest_core.simulation import SETTINGS
from nestflow.tasks.errors import InputError
from nestflow.tasks.simulation.plan import plan_cases
from nestflow.tasks.simulation.plots import study_figure, write_plots
from nestflow.tasks.simulation.risks import (
    describe,
    make_folder,
    relative_risks,
    run_case,
    write_tables,
)


def run(**choices):
    return [row for case in plan_cases(**choices) for row in run_case(case)]


@pytest.fixture(scope="module")
def rows():
    return run(
        settings=["weighted-6", "gamma_rate"],
        levels=[2, 3],
        counts=[(4, 6)],
        methods=["raw", "nest", "nest_paper", "nest_oracle"],
        alphas=[0.2, 0.8],
        n=80,
        repetitions=2,
    )


def test_all_covers_every_setting_and_every_method():
    cases = plan_cases(studies=["all"])
    assert {case.setting for case in cases} == set(SETTINGS)
    run_methods = {method for case in cases for method in case.methods}
    assert run_methods ^ set(METHODS) == {"nest_oracle", "grand_mean", "last_period"}
    assert {case.m for case in cases if case.study == "weighted"} == {"10", "15", "20"}
    assert {case.m for case in cases if case.study == "unequal"} == {"4,5,6"}
    assert {case.alphas for case in cases if case.study == "alpha"} == {(0.2, 0.5, 0.8)}


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"studies": ["wieghted"]}, 'Did you mean "weighted"'),
        ({"settings": ["weighted-10"]}, 'no setting "weighted-10"'),
        ({"studies": ["ratio"], "settings": ["weibull"]}, "no part of ratio"),
        ({"methods": ["last_period"]}, 'no method "last_period" to simulate'),
        ({"settings": ["weibull"], "methods": ["npmle"]}, "suits none"),
        ({"settings": ["weighted-1"], "levels": [0.2]}, "above 0.25"),
        ({"levels": [float("nan")]}, "--u is nan"),
        ({"counts": [(1,)]}, "Make it 2 or more"),
        ({"studies": ["ratio"], "counts": [(1, 5)]}, "--m is 1"),
        ({"n": 6000}, "Lower --n"),
        ({"repetitions": 0}, "--repetitions is 0"),
        ({"alphas": [0]}, "`alpha` is 0"),
        ({"seed": -1}, "`seed` is -1"),
    ],
)
def test_a_wrong_choice_is_refused(choices, message):
    with pytest.raises(InputError, match=message):
        plan_cases(**choices)


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--out"):
        make_folder(tmp_path / "file")


@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting_runs(name):
    choices = {"levels": [SETTINGS[name].levels[-1]], "counts": [(4,)], "repetitions": 1}
    (row,) = run(settings=[name], methods=["raw"], n=1000, **choices)
    assert 0 < row["bayes_risk"] < 1.05 * row["risk"] < np.inf


def test_a_result_does_not_depend_on_what_else_is_run(rows):
    choices = {"levels": [3], "counts": [(4, 6)], "n": 80, "repetitions": 1}
    (alone,) = run(settings=["gamma_rate"], methods=["nest"], **choices)
    assert alone["risk"] in [row["risk"] for row in rows]
    assert run(settings=["gamma_rate"], methods=["nest"], seed=1, **choices) != [alone]


def test_the_npmle_gives_its_posterior_mean_under_squared_loss(monkeypatch):
    draw = SETTINGS["squared-2"].draw(100, 5)
    monkeypatch.setattr(type(SETTINGS["squared-2"]), "draw", lambda *_: draw)
    (case,) = plan_cases(
        settings=["squared-2"], levels=[40], counts=[(5,)], methods=["npmle"], repetitions=1
    )
    expected = draw.risk(fit(draw.data, "npmle").extras["posterior_mean"])
    assert run_case(case)[0]["risk"] == expected


def test_the_standard_error_is_that_of_a_ratio_of_paired_means(rows):
    pairs = [(2.0, 1.0), (4.0, 3.0), (3.0, 2.0)]
    table = relative_risks([rows[0] | {"risk": a, "bayes_risk": b} for a, b in pairs])
    # The ratio is 9/6, so the residuals a − 1.5b are 0.5, −0.5 and 0.
    assert table.relative_risk.item() == pytest.approx(1.5)
    assert table.standard_error.item() == pytest.approx(0.5 / np.sqrt(3) / 2)


def test_the_tables_hold_each_method_that_suits_a_setting(rows, tmp_path):
    risks, repetitions = map(pd.read_csv, write_tables(rows, tmp_path))
    assert len(repetitions) == 2 * len(risks) == 2 * 2 * (5 + 2)
    assert set(risks.method[risks.setting == "gamma_rate"]) == {"raw", "nest"}
    assert set(risks.method[risks.bandwidth.notna()]) == {"nest_paper", "nest_oracle"}
    assert f"{relative_risks(rows).relative_risk[0]:.3f} (" in describe(rows)
    assert "nest_paper α=0.2" in describe(rows)


def test_the_plot_shows_the_table(rows, tmp_path):
    table = relative_risks(rows).query("study == 'families'")
    (axes,) = study_figure(table).axes
    drawn = [line.lines[0].get_ydata() for line in axes.containers]
    np.testing.assert_allclose(np.transpose(drawn).ravel().astype(float), table.relative_risk)
    paths = write_plots(rows, tmp_path)
    assert [path.name for path in paths] == ["weighted.png", "families.png"]
    assert imread(paths[0]).std() > 0
