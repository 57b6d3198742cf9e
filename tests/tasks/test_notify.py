"""Notifications, received by a listener on loopback."""

import logging

import pandas as pd
import pytest

from nestflow.flows.cli import main
from nestflow.tasks.errors import InputError
from nestflow.tasks.notify import notify
from nestflow.tasks.study import load_study
from support.lab import NEST, Lab, panel
from support.processes import NESTFLOW, started, wait_for
from support.servers import PASSWORD, web_server

NOTIFY = '[notify]\nurl = "env:HOOK"\n'


@pytest.fixture
def lab(tmp_path, web, monkeypatch):
    monkeypatch.setenv("HOOK", f"json://127.0.0.1:{web.port}/{PASSWORD}")
    return Lab(tmp_path).data(panel(n=10)).describe(NEST + NOTIFY)


def titles(web):
    return [message["title"].removeprefix("nestflow: study ") for message in web.messages]


def test_a_failure_is_told_once_and_so_is_the_recovery(lab, web):
    lab.run_directly()
    lab.data(panel(n=10).drop(columns="value"))
    for _ in range(2):
        with pytest.raises(InputError):
            lab.run_directly()
    lab.data(panel(n=10))
    lab.run_directly()
    lab.run_directly()
    assert titles(web) == ["failed", "recovered"]
    assert [message["type"] for message in web.messages] == ["failure", "success"]
    assert 'no column "value"' in web.messages[0]["message"]
    assert set(web.asked) == {f"/{PASSWORD}"}


def test_each_new_trouble_is_told(lab, web):
    said = []
    for status, error in [
        ("partial", "1 fit failed"),
        ("partial", "2 fit failed"),
        ("failed", "no file"),
        ("failed", "no column"),
        ("crashed", "killed"),
        ("crashed", "ended"),
    ]:
        notify(load_study(lab.study), status, error, said.append)
    assert titles(web) == ["is partial: some fits failed", "failed", "failed", "crashed"]
    assert not said


def test_a_message_that_is_lost_is_sent_at_the_next_run(lab, web):
    said = []
    for status in ("failed", "succeeded"):
        web.statuses = [500]
        for _ in range(3):
            notify(load_study(lab.study), status, None, said.append)
    assert titles(web) == ["failed", "recovered"]
    assert len(said) == 2
    assert PASSWORD not in str(said)


@pytest.mark.parametrize("url", ["", f"nonsense://{PASSWORD}", None])
def test_a_notification_that_fails_does_not_fail_the_run(lab, web, url, monkeypatch, caplog):
    notify(load_study(lab.study), "failed", "no file", print)
    web.statuses = [500]
    if url is not None:
        monkeypatch.setenv("HOOK", url)
    monkeypatch.setattr(logging.getLogger("nestflow.progress"), "propagate", True)
    with caplog.at_level(logging.INFO, "nestflow.progress"):
        assert lab.run_directly().status == "succeeded"
    assert "[notify]" in caplog.text
    assert PASSWORD not in caplog.text


@pytest.mark.slow
def test_a_killed_run_is_told_of_by_the_next(lab, web):
    pytest.importorskip("aiohttp", reason="install nestflow's https extra")
    lab.describe(NEST + NOTIFY, path=f"http://127.0.0.1:{web.port}/data.csv")
    web.files["/data.csv"] = (lab.folder / "data.csv").read_bytes()
    web.gate.clear()
    with started([*NESTFLOW, "run", lab.study, "--direct"]):
        wait_for(lambda: web.asked)
    web.gate.set()
    lab.run_directly()
    assert lab.statuses() == ["crashed", "succeeded"]
    assert titles(web) == ["crashed", "recovered"]


def test_a_failure_before_the_run_begins_is_told(lab, web):
    (lab.folder / ".nestflow").touch()
    assert main(["run", str(lab.study), "--direct"]) == 2
    assert titles(web) == ["failed"]
    assert "Can't write beside" in web.messages[0]["message"]


def test_a_partial_run_is_told_of(lab, web):
    # The paper's dense method refuses a cohort this large.
    lab.data(pd.concat([panel(n=10, groups=["small"]), panel(n=5001, years=2, groups=["large"])]))
    lab.describe('[model]\nmethods = ["nest_paper"]\n' + NOTIFY).run_directly()
    [message] = web.messages
    assert (message["type"], titles(web)) == ("warning", ["is partial: some fits failed"])
    assert 'cohort "large"' in message["message"]


def test_a_dead_address_makes_no_other_hear_twice(lab, web, monkeypatch):
    said = []
    with web_server() as dead:
        monkeypatch.setenv("HOOK", f"json://127.0.0.1:{dead.port}/a, json://127.0.0.1:{web.port}/b")
        dead.statuses = [500] * 5
        for status in ["failed"] * 2 + ["succeeded"] * 2 + ["failed"] * 2:
            notify(load_study(lab.study), status, None, said.append)
    assert (titles(web), titles(dead)) == (["failed", "recovered", "failed"], ["failed"])
    assert len(said) == 5
    assert "address 1 of" in said[0]
