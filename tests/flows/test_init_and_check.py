import os
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from nestflow.flows.cli import main
from nestflow.tasks.study import load_study

RETURNS = 'fund,date,return\n"b, c",2014-01,0.1\n"b, c",2014-02,0.2\na,2014-01,-0.0\n'
STUDY = '[source]\npath = "data.csv"\nunit = "fund"\ntime = "date"\nvalue = "return"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def test_check_says_what_it_found_and_writes_nothing(folder, capsys):
    write("data.csv", RETURNS)
    write("s.toml", STUDY)
    assert main(["check", "s.toml"]) == 0
    out = capsys.readouterr().out
    assert "3 values loaded" in out and "by month (12 a year), from 2014-01 to 2014-02" in out
    assert sorted(path.name for path in folder.iterdir()) == ["data.csv", "s.toml"]


def test_stats_are_only_csv(capsys):
    write("other[1].csv", RETURNS + "Source: us\n")
    write("s.toml", STUDY)
    assert main(["check", "s.toml", "--source", "other[1].csv", "--stats"]) == 0
    out, err = capsys.readouterr()
    assert out == 'cohort,unit,n_replicates,mean,variance\nall,a,1,0,\nall,"b, c",2,0.15,0.005\n'
    assert "Source: us" in err


@pytest.mark.parametrize(
    ("one", "other", "is_alike"),
    [
        ("ALPHA", "Alpha", True),
        ("Acme Inc", "Acme Inc.", True),
        ("A1", "\uff21\uff11", True),
        ("ÉCOLE", "école", True),
        ("007", "7", False),
        ("1.5", "15", False),
    ],
)
def test_ids_that_look_alike_stay_apart_with_a_warning(capsys, one, other, is_alike):
    write("data.csv", f"fund,date,return\n{one},2014-01,0.1\n{other},2014-02,0.2\n")
    write("s.toml", STUDY)
    assert main(["check", "s.toml"]) == 0
    out, err = capsys.readouterr()
    assert "2 units" in out
    assert (f'in 1 case, such as "{one}" and "{other}"' in err) == is_alike


def test_check_refuses_a_holdout_outside_the_data(capsys):
    write("data.csv", RETURNS)
    write("s.toml", STUDY + "[evaluate]\nholdout_from = 2020")
    assert main(["check", "s.toml"]) == 2
    assert "up to 2014-02" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "family", "keys"),
    [
        (RETURNS, "sharpe", {"unit": "fund", "time": "date", "value": "return"}),
        (
            "permno,date,RET\n1,20140131,2.5\n1,20140228,-99.99\n2,20140131,-3\n",
            "sharpe",
            {"unit": "permno", "scale": "percent", "missing": (-99.99,)},
        ),
        ("ticker,day,Close\nA,2014-01-02,5\nA,2014-01-03,6\n", "sharpe", {"prices": True}),
        (
            "name,id,year,AB,H\nJo,1,2011,30,9\nJo,1,2012,40,9\nAl,2,2011,20,3\n",
            "binomial",
            {"unit": "id", "time": "year", "hits": "H", "trials": "AB", "label": "name"},
        ),
        ("study,effect,SE\n1,0.5,0.1\n2,0.1,0.2\n", "known_variance", {"standard_error": "SE"}),
        ("id,shop,sales\n1,a,1.5\n2,a,2.5\n3,b,1\n", "normal", {"unit": "shop", "value": "sales"}),
        ("gene,s1,s2,kind\na,1,2,x\nb,3,4,x\n", "normal", {"unit": "gene", "ignore": ("kind",)}),
        (",A,B\n201401,1.5,2\n201402,-1,3\n", "normal", {"layout": "wide", "time": 1}),
        ('"a ""b"" \\ #",\x7f😀\nx,1\nx,2\n', "normal", {"unit": 'a "b" \\ #', "value": "\x7f😀"}),
    ],
    ids=range(9),
)
def test_init_guesses(content, family, keys):
    write("data [1].csv", content)
    assert main(["init", "data [1].csv"]) == 0
    study = load_study("data [1].toml")
    assert study.model.family == family
    assert {key: getattr(study.source, key) for key in keys} == keys


def test_init_overwrites_only_when_forced(capsys):
    write("data.csv", RETURNS)
    write("data.toml", "mine")
    assert main(["init", "data.csv"]) == 2
    assert main(["init", "data.csv", "--out", "data.csv", "--force"]) == 2
    assert Path("data.toml").read_text() == "mine"
    assert main(["init", "data.csv", "--force"]) == 0


def test_init_keeps_results_off_a_duckdb_source():
    with duckdb.connect("data.duckdb") as database:
        database.execute("create table t as select 'a' as id, unnest([1.5, 2]) as x")
    assert main(["init", "data.duckdb"]) == 0
    assert load_study("data.toml").results.name == "data_results.duckdb"


def test_init_leaves_an_open_question_to_the_user(capsys):
    write("data.csv", "fund,date,return\na,01/02/2014,0.1\na,01/03/2014,0.2\n")
    assert main(["init", "data.csv"]) == 2
    assert "date_format" in capsys.readouterr().err
    assert load_study("data.toml").source.time == "date"


def test_init_reads_wide_real_data(real_data, capsys):
    assert main(["init", str(real_data / "leukemia_wide.csv")]) == 0
    assert "3,051 units, replicates 27" in capsys.readouterr().out


def test_both_commands_run_without_prefect_on_an_ascii_terminal(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    write("data.csv", RETURNS.replace("fund", "fünd").replace("b, c", "é"))
    code = (
        "import sys; from nestflow.flows.cli import main;"
        "sys.exit(main(['init', 'data.csv']) or main(['check', 'data.toml', '--stats'])"
        " or 'prefect' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


TWO_MEASUREMENTS = "plot,height,girth\na,1.5,20.1\na,2.5,23.4\nb,1.1,25.2\nb,3.5,21.9\n"


def test_init_says_what_it_will_estimate_and_shows_raw_values(capsys):
    write("data.csv", "ward,deaths,patients\nEast,3,40\nWest,5,61\n")
    assert main(["init", "data.csv", "--better", "lower"]) == 0
    assert capsys.readouterr().out.splitlines()[:3] == [
        'For each "ward", nestflow will estimate the rate of "deaths" out of "patients".',
        "  East: 3 of 40",
        "  West: 5 of 61",
    ]
    assert load_study("data.toml").model.better == "lower"


def test_init_in_doubt_exits_with_the_flags(capsys):
    write("data.csv", TWO_MEASUREMENTS)
    assert main(["init", "data.csv"]) == 2
    err = capsys.readouterr().err
    assert "--value height" in err and "--value girth" in err
    assert not Path("data.toml").exists()
    assert main(["init", "data.csv", "--value", "girth"]) == 0
    assert load_study("data.toml").source.value == "girth"


@pytest.mark.parametrize(("typed", "status"), [("9\n2\n", 0), ("girth\n", 0), ("\n", 2)])
def test_init_in_doubt_asks_at_a_terminal(typed, status):
    write("data.csv", TWO_MEASUREMENTS)
    keyboard, terminal = pytest.importorskip("pty").openpty()
    with os.fdopen(keyboard, "r+b", 0) as user, os.fdopen(terminal, "r+b", 0) as device:
        user.write(typed.encode())
        command = [sys.executable, "-m", "nestflow.flows.cli", "init", "data.csv"]
        done = subprocess.run(command, stdin=device, stdout=device, timeout=120)
        assert done.returncode == status
        assert b"2. --value girth" in user.read(10_000)
    assert Path("data.toml").exists() == (status == 0)
    assert status or load_study("data.toml").source.value == "girth"
