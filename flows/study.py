"""The main flow: from a study file to published results."""

import time
from functools import partial
from pathlib import Path
from typing import Any

from prefect import Flow, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from nestflow.flows.server import prefect_api
from nestflow.flows.steps import PrefectExecutor
from nestflow.tasks.errors import InputError, RunError, one_line
from nestflow.tasks.phrases import printable
from nestflow.tasks.run.order import Finished, execute
from nestflow.tasks.study import load_study

__all__ = ["Finished", "run_study"]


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
        finished = execute(load_study(path), PrefectExecutor())
    except (InputError, RunError) as error:
        get_run_logger().error(one_line(error))
        return Failed(message=one_line(error), data=error)
    if fault := finished.error:
        get_run_logger().error(fault)
    return Completed(name="Partial" if fault else "Completed", message=fault, data=finished)
