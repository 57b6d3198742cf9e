"""Refusing an address that a server mustn't or can't listen on."""

import socket
import time

from nestflow.flows.endpoint import LOOPBACK, Endpoint, is_loopback
from nestflow.tasks.errors import InputError


def require_guarded(endpoint: Endpoint, password: str | None) -> None:
    """Refuse to let other machines in without a password."""
    if not password and not is_loopback(endpoint.host):
        raise InputError(
            f"With --host {endpoint.host}, anyone who can reach this machine could run code on "
            "it. Set PREFECT_SERVER_API_AUTH_STRING to USER:PASSWORD, or leave --host out."
        )


def require_free(endpoint: Endpoint, patience: float = 0) -> None:
    """Refuse an address that can't be listened on, now or within `patience` seconds."""
    deadline = time.monotonic() + patience
    while not _is_free(endpoint):
        if time.monotonic() >= deadline:
            flags = "--port" if endpoint.host == LOOPBACK else "--port or --host"
            raise InputError(
                f"Port {endpoint.port} of {endpoint.host} is in use or can't be opened. Give "
                f"another {flags}, or set PREFECT_API_URL={endpoint.url}/api if that is a Prefect "
                "server to use."
            )
        time.sleep(0.2)


def _is_free(endpoint: Endpoint) -> bool:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        socket.create_server((endpoint.host, endpoint.port), family=family).close()
    except (OSError, OverflowError):
        return False
    return True
