from datetime import date
from pathlib import Path

import pytest

from nestflow.tasks.errors import InputError
from nestflow.tasks.study import load_study
from nestflow.tasks.study.loading import SECTIONS, keys_of
from nestflow.tasks.study.reference import key_table

UNTIMED = '[source]\npath = "data.csv"\nunit = "id"\nvalue = "x"\n'
TIMED = UNTIMED + 'time = "year"\n'
ESTIMATES = UNTIMED.replace("value", "estimate")
HITS = UNTIMED.replace("value", "hits")
SIDES = '\n[contrast]\ncontrol = "a"\ntreatment = "b"'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "my study.toml").write_text(text, encoding=encoding)
        return load_study(tmp_path / "my study.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_defaults(load, tmp_path, encoding):
    study = load(UNTIMED, encoding)
    assert (study.name, study.results) == ("my study", tmp_path / "my study.duckdb")
    assert study.source.path == (tmp_path / "data.csv",)
    assert (study.methods, study.evaluate.holdout_from) == (("auto", "raw"), ())
    assert study in {load(UNTIMED)}
    assert study.schedule is study.keep_runs is study.runner.dask is None


@pytest.mark.parametrize(("key", "family"), [("hits", "binomial"), ("events", "poisson")])
def test_a_column_may_imply_its_family(load, key, family):
    assert load(UNTIMED.replace("value", key)).model.family == family
    with pytest.raises(InputError, match=f'set family = "{family}"'):
        load(UNTIMED.replace("value", key) + '[model]\nfamily = "normal"')


def test_methods_end_with_raw_and_the_baseline(load):
    study = load(TIMED + '[model]\nmethods = ["nest", "raw"]\n[evaluate]\nbaseline = "last_period"')
    assert study.methods == ("nest", "raw", "last_period")


def test_holdouts_may_be_numbers_text_or_dates(load):
    study = load(TIMED + '[evaluate]\nholdout_from = [2012, "2013-07", 2014-01-31]')
    assert study.evaluate.holdout_from == (2012, "2013-07", date(2014, 1, 31))


@pytest.mark.parametrize("cron", ["0 6 * * MON-FRI", "@daily", "* * * * * */20"])
def test_schedules(load, cron):
    assert load(f'{UNTIMED}[schedule]\ncron = "{cron}"\ntimezone = "Asia/Kolkata"').schedule


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "needs [source]"),
        (UNTIMED.replace("path", "paht"), 'no key `paht` in [source]. Did you mean "path"?'),
        (UNTIMED + "[modle]", 'Did you mean "model"?'),
        (UNTIMED + 'family = "sharpe"', "belongs in [model]"),
        (UNTIMED + "keep_runs = 1", "belongs at the top"),
        ('path = "x"\n' + UNTIMED, "belongs in [source]"),
        ("keep_runs = 0\n" + UNTIMED, "`keep_runs` can't be 0"),
        ('name = "../x"\n' + UNTIMED, "file name"),
        ('results = "data.csv"\n' + UNTIMED, "overwrite the input"),
        ('results = "."\n' + UNTIMED, "is the folder"),
        (UNTIMED.replace("data.csv", "C:\\Users\\me.csv"), "single quotes"),
        (UNTIMED.replace("data.csv", "data\\new.csv"), "single quotes"),
        (UNTIMED.replace('"id"', "“id”"), "straight quotes"),
        (UNTIMED.replace('"id"', "id"), "text in quotes"),
        (UNTIMED + 'unit = "id"', "each key"),
        (UNTIMED.replace('value = "x"', ""), "needs `value`"),
        (UNTIMED + 'hits = "H"', 'set family = "binomial"'),
        (UNTIMED + 'standard_deviation = "s"', "needs `count`"),
        (UNTIMED + "interval_level = 0.9", "is for `lower` and `upper`"),
        (ESTIMATES, "needs `standard_error`"),
        (ESTIMATES + 'lower = "l"', "needs `upper`"),
        (
            ESTIMATES + 'standard_error = "s"\nvariance = "v"',
            "both `standard_error` and `variance`",
        ),
        (UNTIMED + 'group = "g"', "[contrast]"),
        (UNTIMED + SIDES, "needs `group`"),
        (UNTIMED + 'group = "id"' + SIDES, "No unit can have both sides"),
        (ESTIMATES + 'variance = "v"\ngroup = "g"' + SIDES, 'not "known_variance"'),
        (UNTIMED + 'factors = "id"', "under `unit` and `factors`"),
        (UNTIMED + 'factors = "f"\n[model]\nfamily = "sharpe"', "`factors` doesn't apply"),
        (HITS + 'factors = "f"\ngroup = "g"' + SIDES, "doesn't apply to a contrast"),
        (HITS + 'controls = "c"\n[model]\nmethods = "nest"', "can't take `controls` out"),
        (UNTIMED + 'exclude = ["TOT"]', '{ Tm = ["TOT"] }'),
        (UNTIMED.replace('"id"', "[]"), "`unit` can't be []"),
        (UNTIMED + '[model]\naim = "past"', "needs periods"),
        (UNTIMED + '[model]\nbetter = "low"', '"higher" or "lower"'),
        (UNTIMED + 'layout = "wide"', "`value` has no use"),
        (UNTIMED + 'encoding = "klingon"', "no encoding"),
        (UNTIMED + "prices = true", "needs periods"),
        (UNTIMED + '[model]\nfamily = "sharp"', 'Did you mean "sharpe"?'),
        (UNTIMED + '[model]\nmethods = ["nets"]', 'Did you mean "nest"?'),
        (UNTIMED + '[model]\nmethods = ["last_period"]', "needs periods"),
        (UNTIMED + "[model]\nwindow = 3", "needs periods"),
        (UNTIMED + "[model]\nlevel = 95", "between 0 and 1"),
        (UNTIMED + '[model]\nseed = "1"', "without quotes"),
        (UNTIMED + "[model]\nthreshold = nan", "can't be NaN"),
        (
            UNTIMED + 'shape = 2\n[model]\nfamily = "weibull"\nmethods = "group_linear"',
            "doesn't suit",
        ),
        (TIMED + "[evaluate]\nholdout_from = 2012\nholdout_last = 1", "Remove one"),
        (TIMED + '[risk_free]\npath = "r.csv"\ntime = 1\nvalue = 2', "needs `scale`"),
        (TIMED + '[risk_free]\npath = "r.csv"\nrate = 0.1', "both `rate` and `path`"),
        (UNTIMED + '[schedule]\ncron = "61 * * * *"', "bad minute"),
        (UNTIMED + '[schedule]\ncron = "@daily"\ntimezone = "Europe/Pariss"', "Europe/Paris"),
        (UNTIMED + '[runner]\ndask = "localhost"', "tcp://"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_each_fault_gets_one_clear_line(load, tmp_path, text, words):
    (tmp_path / "data.csv").touch()
    with pytest.raises(InputError) as caught:
        load(text)
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_missing_study_file(tmp_path):
    with pytest.raises(InputError, match="nestflow init"):
        load_study(tmp_path / "none.toml")


@pytest.mark.parametrize("section", SECTIONS)
def test_the_manual_lists_every_key(section):
    assert all(SECTIONS[section].model_fields[key].description for key in keys_of(section))
    manual = (Path(__file__).parents[3] / "docs/study-file.md").read_text(encoding="utf-8")
    assert key_table(section) in manual, f"Put this in the manual:\n{key_table(section)}"
