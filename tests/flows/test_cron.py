"""Whatever schedule `check` accepts, Prefect runs at the times that cron would."""

import asyncio
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest
from cronsim import CronSim
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from prefect.client.orchestration import get_client
from prefect.server.schemas.schedules import CronSchedule
from pydantic import ValidationError

from nestflow.flows import served_study
from nestflow.tasks.study import Schedule, load_study
from support.lab import panel

START = datetime(2024, 1, 1, 0, 0, 1, tzinfo=UTC)


def fired(schedule):
    calendar = CronSchedule(cron=schedule.cron, day_or=schedule.day_or, timezone="UTC")
    return asyncio.run(calendar.get_dates(8, START + timedelta(seconds=1)))


def field(low, high, *words):
    number = st.integers(low, high)
    span = st.tuples(number, number).map(lambda ends: "{}-{}".format(*sorted(ends)))
    whole = st.one_of(st.just("*"), number.map(str), span)
    stepped = st.tuples(whole, st.integers(1, 9)).map(lambda parts: "{}/{}".format(*parts))
    term = st.one_of(whole, stepped, *map(st.just, words))
    return st.lists(term, min_size=1, max_size=2).map(",".join)


FIELDS = field(0, 59), field(0, 23), field(1, 31, "L"), field(1, 12), field(0, 7, "5L", "MON#2")


@settings(max_examples=150)
@given(st.tuples(*FIELDS).map(" ".join))
@example("0 6 1-7 * */7")
@example("0 6 31 2 MON")
@example("0 6 1-31 * 1")
def test_prefect_fires_when_cron_would(cron):
    try:
        schedule = Schedule(cron=cron)
    except ValidationError:
        assume(False)
    assert fired(served_study.prefect_schedule(schedule)) == list(islice(CronSim(cron, START), 8))


@pytest.mark.parametrize("cron", ["0 6-6 * * *", "0 6 * * 5L"])
def test_a_deployment_has_the_times_that_were_checked(lab, cron):
    lab.data(panel(n=5)).describe(f'[schedule]\ncron = "{cron}"\n', top='name = "cron"')
    with get_client(sync_client=True) as client:
        served_study.ServedStudy(load_study(lab.study), client, {}).deploy()
        deployment = client.read_deployment_by_name("nestflow/cron")
        client.delete_deployment(deployment.id)
    assert fired(deployment.schedules[0].schedule) == list(islice(CronSim(cron, START), 8))


@pytest.mark.parametrize("cron", ["0 6 LW * *", "0 6 * * 1,5L", "0 6 3 * 5#2"])
def test_what_prefect_cannot_schedule_is_refused_at_once(cron):
    with pytest.raises(ValidationError, match="Prefect can't"):
        Schedule(cron=cron)


def test_a_time_that_a_clock_change_skips_is_missed_only_once_prefect_would_have_run():
    schedule = Schedule(cron="30 2 * * *", timezone="Europe/Paris")
    since, early, late = (datetime(2024, 3, 31, *at, tzinfo=UTC) for at in ((0,), (1, 15), (2,)))
    assert not served_study.was_due(schedule, since, early)
    assert served_study.was_due(schedule, since, late)
