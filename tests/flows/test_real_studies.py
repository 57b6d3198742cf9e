"""The studies in benchmarks/studies, against the paper's table and the raw means."""

from statistics import geometric_mean

import pytest

from nestflow.flows.cli import main
from support.source import ROOT

# Banerjee et al., the batting table: relative TSE (SSE for pitchers), NSE and TSEp. Two of the
# raw means' cells are a last digit above the printed 0.676 and 0.133, which seem to be truncated.
PUBLISHED = {
    "all": {"raw": (0.352, 0.677, 0.501), "grand_mean": (1.958, 1.495, 1.783)},
    "0": {"raw": (0.503, 0.679, 0.619), "grand_mean": (0.551, 0.973, 0.682)},
    "1": {"raw": (0.629, 0.649, 0.134), "grand_mean": (0.804, 0.769, 0.337)},
}
PUBLISHED_NEST = {"all": (0.350, 0.670, 0.498), "0": (0.488, 0.667, 0.604)}
FITTED_AND_SCORED = {"all": (932, 370), "0": (792, 325), "1": (140, 45)}


def run_benchmark_study(lab, real_data, name, *switched_on):
    text = (ROOT / f"benchmarks/studies/{name}.toml").read_text()
    for key in switched_on:
        text = text.replace(f"# {key} =", f"{key} =")
    text = text.replace(f'name = "{name}"', "").replace('path = "', f'path = "{real_data}/')
    lab.study.write_text(text)
    assert lab.run().status == "succeeded"


def relative(lab, cohort, method):
    where = f"cohort = '{cohort}' and method = '{method}'"
    ratios = dict(lab.rows(f"select metric, relative from latest_metrics where {where}"))
    return ratios["SSE" if cohort == "1" else "TSE"], ratios["NSE"], ratios["TSEp"]


def counts(lab, split, cohort="all"):
    where = f"split = '{split}' and cohort = '{cohort}' and method = 'nest'"
    [fitted] = lab.column(f"select count(*) from predictions where {where} and isfinite(estimate)")
    return fitted, *lab.column(f"select n_units from metrics where {where} and metric = 'TSE'")


@pytest.mark.parametrize(("keys", "cohorts"), [((), ["all"]), (("cohort",), ["0", "1"])])
def test_the_batting_table(lab, real_data, keys, cohorts):
    run_benchmark_study(lab, real_data, "batting", *keys)
    assert lab.column("select count(*) from predictions where status = 'not_converged'") == [0]
    for cohort in cohorts:
        assert counts(lab, "2012", cohort) == FITTED_AND_SCORED[cohort]
        for method, published in PUBLISHED[cohort].items():
            assert relative(lab, cohort, method) == pytest.approx(published, abs=0.00051)
        assert relative(lab, cohort, "nest")[1] < 0.69


@pytest.mark.parametrize(("keys", "cohort"), [((), "all"), (("cohort",), "0")])
def test_with_a_half_life_auto_beats_the_papers_nest(lab, real_data, keys, cohort):
    run_benchmark_study(lab, real_data, "batting", "half_life", *keys)
    for found, published in zip(relative(lab, cohort, "auto"), PUBLISHED_NEST[cohort], strict=True):
        assert found < published


def test_the_funds_backtests(lab, real_data):
    run_benchmark_study(lab, real_data, "funds")
    assert counts(lab, "2014-07") == (1998, 1900)
    unexplained = "estimate is null and status = 'ok' or not isfinite(estimate)"
    assert lab.column(f"select count(*) from predictions where {unexplained}") == [0]
    ratios = lab.column("select relative from metrics where method = 'auto' and metric = 'TSE'")
    assert len(ratios) == 9
    assert geometric_mean(ratios) <= 0.93


@pytest.mark.parametrize(
    ("name", "family", "n_units"),
    [("leukemia_wide.csv", "normal", 3051), ("hiv_estimates.csv", "known_variance", 7680)],
)
def test_from_init_to_results_with_no_edit(lab, real_data, name, family, n_units):
    assert main(["init", str(real_data / name), "--out", str(lab.study)]) == 0
    lab.results = lab.run().results
    assert lab.column("select family from runs") == [family]
    covered = "lower <= estimate and estimate <= upper and isfinite(upper - lower)"
    assert lab.column(f"select count(*) from latest_predictions where {covered}") == [n_units]
