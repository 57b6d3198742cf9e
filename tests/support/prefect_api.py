"""Asking a Prefect server what its UI would show."""

import json
from base64 import b64encode
from urllib.request import ProxyHandler, Request, build_opener


def ask(server, route, body=None, password=""):
    data = None if body is None else json.dumps(body).encode()
    request = Request(f"{server}/api/{route}", data, {"Content-Type": "application/json"})
    request.add_header("Authorization", f"Basic {b64encode(password.encode()).decode()}")
    with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
        return json.load(response)


def of_flow_run(server, kind, flow_run_id):
    """Return a flow run's "task_runs", "artifacts" or "logs"."""
    by_id = {"any_": [flow_run_id]}
    body = {"logs": {"flow_run_id": by_id}} if kind == "logs" else {"flow_runs": {"id": by_id}}
    return ask(server, f"{kind}/filter", body)
