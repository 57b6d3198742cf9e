"""Asking a Prefect server what its UI would show."""

import json
from base64 import b64encode
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from support.processes import wait_for


def ask(server, route, body=None, password=""):
    data = None if body is None else json.dumps(body).encode()
    request = Request(f"{server}/api/{route}", data, {"Content-Type": "application/json"})
    request.add_header("Authorization", f"Basic {b64encode(password.encode()).decode()}")

    def answer():
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
                return [json.load(response)]
        except HTTPError as error:
            # Its database is locked for a moment. Prefect's own client asks again too.
            if error.code != 503:
                raise

    return wait_for(answer)[0]


def of_flow_run(server, kind, flow_run_id):
    """Return a flow run's "task_runs", "artifacts" or "logs"."""
    by_id = {"any_": [flow_run_id]}
    body = {"logs": {"flow_run_id": by_id}} if kind == "logs" else {"flow_runs": {"id": by_id}}
    return ask(server, f"{kind}/filter", body)
