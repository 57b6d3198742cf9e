"""One study under `serve`: its deployment, and its runs, one at a time."""

import asyncio
import os
import time
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect import schedules
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.server.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed, Pending
from prefect.types.entrypoint import EntrypointType

from nestflow.flows.children import Child
from nestflow.flows.environment import progress
from nestflow.flows.server import home
from nestflow.flows.study import run_study
from nestflow.tasks.errors import InputError
from nestflow.tasks.notify import notify
from nestflow.tasks.study import Schedule, Study, load_study
from nestflow.tasks.study.cron import read_cron

_CATCH_UP = "catch-up"
_STALL_SECONDS = 60
_UNFINISHED = ["PENDING", "RUNNING", "CANCELLING"]


class ServedStudy:
    """Starts a study's due runs, and sees that each ends in a final state.

    Prefect's own runner isn't used, since it keeps runs apart with a slot on the server, which a
    kill leaves taken, and then works through every time that was missed.

    Attributes:
        study: the last version of the study file that loaded.
    """

    def __init__(self, study: Study, client: SyncPrefectClient, environment: dict[str, str]):
        self.study, self._name = study, study.name
        self._client, self._environment = client, environment
        self._running: tuple[FlowRun, Child] | None = None
        self._starting: FlowRun | None = None
        self._next_poll = 0.0
        self._has_lost_server = False

    def deploy(self) -> None:
        """Create the deployment, close what the last `serve` left open, and catch up."""
        self._id = self._apply(self.study, paused=False)
        for run in self._runs(state={"type": {"any_": _UNFINISHED}}):
            self._crash(run, "`nestflow serve` ended before the run did.")
        if self.study.schedule:
            last = self._runs(limit=1, start_time={"is_null_": False})
            since = last[0].start_time if last else self._client.read_deployment(self._id).created
            was_cut_short = last and last[0].state and last[0].state.is_crashed()
            if was_cut_short or (since and was_due(self.study.schedule, since, datetime.now(UTC))):
                progress.info(f"{self._name} missed a run, so one run catches up now.")
                self._catch_up()

    def attend(self) -> None:
        """Do whatever is due. If the server fails it, the next call takes it up again."""
        if self._running and self._running[1].ending:
            self._conclude(*self._running)
            self._running, self._next_poll = None, 0.0
        if time.monotonic() < self._next_poll:
            return
        self._follow_schedule()
        run = self._next_due()
        if self._running:
            self._obey_cancellation(*self._running)
        elif run := self._starting or run:
            # If the server's answer is lost, the run is no longer listed as due.
            self._starting = run
            self._start(run)
            self._starting = None
        self._next_poll = time.monotonic() + get_current_settings().runner.poll_frequency

    def stall(self, cause: str) -> None:
        """Say why no run can be started, such as a full disk, and try again in a while."""
        progress.info(f"{self._name} can't be run now: {cause}")
        notify(self.study, "stalled", cause, progress.info)
        self._next_poll = time.monotonic() + _STALL_SECONDS

    def note_lost_server(self) -> None:
        """Have the current run made again if it doesn't complete."""
        self._has_lost_server = True

    def kill_run(self) -> None:
        if self._running:
            self._running[1].stop()

    def withdraw(self, client: SyncPrefectClient) -> None:
        """Pause the schedule, and record the end of a run that was killed."""
        self._client = client
        if self._running and not self._state(self._running[0]).is_final():
            stopped: Any = Crashed(message="`nestflow serve` was stopped before the run ended.")
            self._client.set_flow_run_state(self._running[0].id, stopped, force=True)
        self._client.pause_deployment(self._id)

    def _apply(self, study: Study, paused: bool | None = None) -> UUID:
        schedule = study.schedule
        deployment: Any = run_study.to_deployment(
            name=self._name,
            parameters={"path": str(study.path)},
            schedules=[prefect_schedule(schedule)] if schedule else [],
            paused=paused,
            concurrency_limit=None,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment_id: UUID = deployment.apply()
        if schedule:
            print(f'{self._name} runs at "{schedule.cron}", {schedule.timezone}.', flush=True)
        else:
            unscheduled = "has no [schedule], so it runs only when started from the UI."
            print(f"{self._name} {unscheduled}", flush=True)
        return deployment_id

    def _follow_schedule(self) -> None:
        """Apply edits to [schedule]. Each run reads the rest of the file for itself."""
        try:
            edited = load_study(self.study.path)
        except InputError:
            # It may be half saved. If it stays wrong, its next run says why.
            return
        if edited.schedule != self.study.schedule:
            self._apply(edited)
        self.study = edited

    def _next_due(self) -> FlowRun | None:
        """Return the run to start next. Of the scheduled times that are due, one is kept."""
        now = datetime.now(UTC)
        due = self._client.get_scheduled_flow_runs_for_deployments([self._id], now)
        runs = sorted(due, key=lambda run: run.next_scheduled_start_time or now)
        routine = [run for run in runs if run.auto_scheduled or _CATCH_UP in run.tags]
        for run in routine[:-1]:
            self._client.delete_flow_run(run.id)
            runs.remove(run)
        return FlowRun.model_validate(runs[0].model_dump()) if runs else None

    def _start(self, run: FlowRun) -> None:
        if self._state(run).is_scheduled():
            self._client.set_flow_run_state(run.id, Pending())
        if not self._state(run).is_pending():
            return
        environment = self._environment | {"PREFECT__FLOW_RUN_ID": str(run.id)}
        with (home() / f"nestflow-run-{self._name}.log").open("wb") as log:
            child = Child("nestflow.flows.run_process", environment=environment, output=log)
        self._running, self._has_lost_server = (run, child), False

    def _obey_cancellation(self, run: FlowRun, child: Child) -> None:
        state = self._state(run)
        if state.is_cancelling() or state.is_cancelled():
            child.stop()

    def _conclude(self, run: FlowRun, child: Child) -> None:
        child.stop()
        state = self._state(run)
        if state.is_cancelling():
            state = Cancelled()
            self._client.set_flow_run_state(run.id, state, force=True)
        elif not state.is_final() or state.is_crashed():
            state = self._crash(run, f"The run's process {child.ending} before the run ended.")
        elif state.is_failed():
            # A run whose study file didn't load had no address to tell.
            notify(self.study, "failed", state.message, progress.info, unless_in_trouble=True)
        progress.info(f"{self._name}: {state.name}. {state.message or ''}".strip())
        is_cut_short = state.is_crashed() or (state.is_failed() and self._has_lost_server)
        # Only once, since what killed it, such as a lack of memory, may do so every time.
        if is_cut_short and self.study.schedule and _CATCH_UP not in run.tags:
            self._catch_up()

    def _crash(self, run: FlowRun, message: str) -> Any:
        state: Any = Crashed(message=message)
        self._client.set_flow_run_state(run.id, state, force=True)
        notify(self.study, "crashed", message, progress.info)
        return state

    def _catch_up(self) -> None:
        self._client.create_flow_run_from_deployment(self._id, tags=[_CATCH_UP])

    def _state(self, run: FlowRun) -> Any:
        try:
            return self._client.read_flow_run(run.id).state
        except ObjectNotFound:
            return Cancelled(message="The run was deleted.")

    def _runs(self, limit: int | None = None, **conditions: Any) -> list[FlowRun]:
        which = FlowRunFilter.model_validate({"deployment_id": {"any_": [self._id]}, **conditions})
        return self._client.read_flow_runs(
            flow_run_filter=which, sort=FlowRunSort.START_TIME_DESC, limit=limit
        )


def was_due(schedule: Schedule, since: datetime, now: datetime) -> bool:
    """Tell whether a scheduled time lies after `since` and not after `now`."""
    # Prefect's own calendar, since it decides what becomes of a time that a clock change skips.
    calendar = CronSchedule(**read_cron(schedule.cron)._asdict(), timezone=schedule.timezone)
    return bool(asyncio.run(calendar.get_dates(1, since + timedelta(microseconds=1), now)))


def prefect_schedule(schedule: Schedule) -> schedules.Schedule:
    """Return the schedule that Prefect is given."""
    plain = read_cron(schedule.cron)
    return schedules.Cron(plain.cron, timezone=schedule.timezone, day_or=plain.day_or)


def run_environment() -> dict[str, str]:
    """Return the environment in which a run's process has Prefect's present settings."""
    return {**os.environ, **get_current_settings().to_environment_variables(exclude_unset=True)}
