"""The Prefect tasks of a run. Each is a thin, named wrapper of a plain function."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

from prefect import get_run_logger, task
from prefect.artifacts import create_image_artifact, create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, State

from nestflow.flows.environment import progress
from nestflow.tasks.analysis.fitting import Answers, Work
from nestflow.tasks.analysis.outcomes import Outcomes
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.ingest import SourceChanging
from nestflow.tasks.phrases import counted
from nestflow.tasks.report.artifacts import build_artifacts
from nestflow.tasks.session import Session

step = partial(task, cache_policy=NO_CACHE, persist_result=False)


def say(message: str, level: int = logging.INFO) -> None:
    """Tell both the run's log in Prefect and, from the command line, the terminal."""
    get_run_logger().log(level, message)
    progress.info(message)


def _is_passing(_task: Any, _run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, SourceChanging)


@step(
    task_run_name="ingest {session.study.name}",
    retries=3,
    retry_delay_seconds=[1, 3, 8],
    retry_condition_fn=_is_passing,
)
def ingest(session: Session) -> None:
    ingested = session.ingest()
    n_new = sum(load.is_new for load in ingested.loads)
    say(
        f"{counted(ingested.rows_loaded, 'row')} loaded, {ingested.rows_rejected:,} rejected and "
        f"{ingested.rows_missing:,} missing, from {counted(len(ingested.loads), 'file')} "
        f"({n_new:,} new)."
    )
    for warning in ingested.warnings:
        get_run_logger().warning(warning)


@step(task_run_name="reuse bandwidths and results of {session.study.name}")
def reuse_results(session: Session) -> State[None]:
    session.reuse_results()
    say(f"Nothing is new, so the results of run {session.run.computed_in} stand.")
    return Completed(name="Cached")


@step(task_run_name="plan {session.study.name}")
def plan(session: Session) -> Sequence[Split]:
    return session.plan()


@step(task_run_name="statistics of {session.study.name}, split {split.name}")
def summarise(session: Session, split: Split) -> Outcomes:
    return session.summarise(split)


def _choose(name: str, work: Work) -> State[Answers]:
    """Show the task as Cached where every cohort's choice was."""
    return Completed(name="Completed" if work.calls else "Cached", data=work.do())


choose_half_life = step(name="choose_half_life", task_run_name="half-life for {name}")(_choose)
select_bandwidths = step(name="select_bandwidths", task_run_name="bandwidths for {name}")(_choose)


@step(task_run_name="fit {name}")
def fit(name: str, work: Work) -> Answers:
    return work.do()


@step(task_run_name="write and score {session.study.name}, split {split.name}")
def write(session: Session, split: Split, outcomes: Outcomes) -> None:
    session.write(split, outcomes)


@step(task_run_name="publish {session.study.name}")
def publish(session: Session) -> None:
    session.publish()


def show_results(session: Session) -> None:
    """Attach the artifacts to the flow run. They are drawn once for each set of results."""
    key = f"artifacts-{session.run.fingerprint}"
    artifacts = session.cache.get(key) if session.has_nothing_new else None
    if artifacts is None:
        artifacts = build_artifacts(session.study.results)
        session.cache.put(key, artifacts)
    for artifact in artifacts:
        create = create_image_artifact if artifact["is_image"] else create_markdown_artifact
        create(artifact["content"], key=artifact["key"], description=artifact["description"])
