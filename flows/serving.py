"""Deploying studies on their schedules, and running them until told to stop."""

import signal
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from contextvars import copy_context
from typing import Any

from prefect import serve
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from nestflow.flows.environment import progress
from nestflow.flows.server import address, configured_api, own_server, using
from nestflow.flows.study import run_study
from nestflow.tasks.errors import InputError, one_line
from nestflow.tasks.study import Study, load_study

_WATCH_SECONDS = 3


def serve_studies(studies: Sequence[Study], port: int) -> None:
    """Serve until Ctrl-C or SIGTERM, then stop everything that was started."""
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if configured_api():
            where = get_current_settings().ui_url
        else:
            progress.info("Waiting for the Prefect server to start, up to a minute the first time.")
            stack.enter_context(own_server(port, is_shared=True))
            stack.enter_context(using(port))
            where = address(port)
        deployments = [_deployment(study, study.name) for study in studies]
        for study, deployment in zip(studies, deployments, strict=True):
            deployment.apply()
            print(_describe(study))
        print(f"The Prefect UI is at {where}. Press Ctrl-C to stop.", flush=True)
        stopped = threading.Event()
        stack.callback(stopped.set)
        watch = (_follow_schedules, studies, stopped)
        threading.Thread(target=copy_context().run, args=watch, daemon=True).start()
        serve(*deployments, print_starting_message=False)


def _deployment(study: Study, name: str) -> Any:
    schedule = study.schedule
    return run_study.to_deployment(
        name=name,
        parameters={"path": str(study.path)},
        schedules=[Cron(schedule.cron, timezone=schedule.timezone)] if schedule else [],
        concurrency_limit=1,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def _describe(study: Study) -> str:
    if study.schedule is None:
        return f"{study.name} has no [schedule], so it runs only when started from the UI."
    return f'{study.name} runs at "{study.schedule.cron}", {study.schedule.timezone}.'


def _follow_schedules(studies: Sequence[Study], stopped: threading.Event) -> None:
    """Apply edits to [schedule]. Each run reads the rest of the file for itself."""
    schedules = {study.name: study.schedule for study in studies}
    while not stopped.wait(_WATCH_SECONDS):
        for study in studies:
            try:
                edited = load_study(study.path)
                if edited.schedule != schedules[study.name]:
                    _deployment(edited, study.name).apply()
                    schedules[study.name] = edited.schedule
                    print(_describe(edited), flush=True)
            except InputError:
                # It may be half saved. If it stays wrong, its next run says why.
                continue
            except Exception as error:
                progress.info(f"Couldn't update {study.name}'s schedule yet: {one_line(error)}")
