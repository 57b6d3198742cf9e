"""The main flow: from a study file to published results."""

import logging
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prefect import Flow, get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from nestflow.flows import steps
from nestflow.flows.dispatch import fit_split, task_runner
from nestflow.flows.server import prefect_api
from nestflow.tasks.errors import InputError, RunError, one_line
from nestflow.tasks.phrases import printable
from nestflow.tasks.session import Session, open_session
from nestflow.tasks.study import load_study

_SECONDS_BETWEEN_UPDATES = 2


@dataclass(frozen=True)
class Finished:
    """A run that published results. `status` is "succeeded", or "partial" for `error`."""

    run_id: int
    status: str
    error: str | None
    results: Path


def _name_run() -> str:
    path = Path(flow_run.parameters["path"])
    try:
        name = load_study(path).name
    except InputError:
        name = printable(path.stem)
    return f"{name} {time.strftime('%Y-%m-%d %H:%M:%S')}"


class _SelfServingFlow(Flow[..., Any]):
    """A flow that finds or starts a Prefect server when it is called."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with prefect_api():
            return super().__call__(*args, **kwargs)


@partial(_SelfServingFlow, name="nestflow", flow_run_name=_name_run, persist_result=False)
def run_study(path: str | Path) -> Any:
    """Ingest a study's files, fit its methods, and publish predictions and metrics."""
    try:
        study = load_study(path)
        with open_session(study, flow_run.id, steps.say) as session:
            steps.ingest(session)
            if session.has_nothing_new:
                steps.reuse_results(session)
            else:
                _compute(session)
            steps.publish(session)
            _show(session)
    except (InputError, RunError) as error:
        get_run_logger().error(one_line(error))
        return Failed(message=one_line(error), data=error)
    run = session.run
    finished = Finished(run.run_id, run.status, run.error, study.results)
    if run.error:
        get_run_logger().error(run.error)
    return Completed(name="Partial" if run.error else "Completed", message=run.error, data=finished)


def _compute(session: Session) -> None:
    splits = steps.plan(session)
    bar = _ProgressBar(len(splits))
    with task_runner(session.study.runner, session.statistics.largest_cohort) as runner:
        for index, split in enumerate(splits):
            steps.say(
                f"Fitting the periods before {split.name}."
                if split.is_scored
                else "Fitting all the data."
            )
            outcomes = fit_split(runner, session, split, partial(bar.show, index))
            steps.write(session, split, outcomes)
    bar.show(len(splits), 0)


def _show(session: Session) -> None:
    try:
        steps.show_results(session)
    except Exception as error:
        # The results are published, and a run mustn't be called failed for want of a picture.
        steps.say(f"The artifacts couldn't be made: {one_line(error)}", logging.WARNING)


class _ProgressBar:
    def __init__(self, n_splits: int) -> None:
        self._n_splits, self._shown_at = n_splits, time.monotonic()
        self._id: Any = create_progress_artifact(0.0, description="Fits done")

    def show(self, split: int, share: float) -> None:
        if split == self._n_splits or time.monotonic() > self._shown_at + _SECONDS_BETWEEN_UPDATES:
            update_progress_artifact(self._id, round(100 * (split + share) / self._n_splits, 1))
            self._shown_at = time.monotonic()
