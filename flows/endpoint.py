"""Where a Prefect server listens, and how to reach it without Prefect's client or a proxy."""

import json
import os
import socket
import time
from base64 import b64encode
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from ipaddress import ip_address
from typing import Any

from nestflow.tasks.errors import InputError

LOOPBACK = "127.0.0.1"
_EVERYWHERE = {"0.0.0.0": LOOPBACK, "::": "::1"}


@dataclass(frozen=True)
class Endpoint:
    """An address and port to listen on."""

    port: int
    host: str = LOOPBACK

    @classmethod
    def unused(cls) -> "Endpoint":
        """Return a loopback port that is free now."""
        with socket.create_server((LOOPBACK, 0)) as probe:
            return cls(probe.getsockname()[1])

    @property
    def reached_at(self) -> str:
        """The address that this machine's own processes connect to."""
        return _EVERYWHERE.get(self.host, self.host)

    @property
    def url(self) -> str:
        host = self.reached_at
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}"

    def ask(self, route: str, password: str | None = None) -> Any:
        """Return the API's answer, or None if there is none or it is a refusal."""
        connection = HTTPConnection(self.reached_at, self.port, timeout=5)
        login = password and {"Authorization": f"Basic {b64encode(password.encode()).decode()}"}
        try:
            connection.request("GET", f"/api/{route}", headers=login or {})
            response = connection.getresponse()
            return json.loads(response.read(2**20)) if response.status == 200 else None
        except (OSError, HTTPException, ValueError):
            return None
        finally:
            connection.close()

    def require_guarded(self, password: str | None) -> None:
        """Refuse to let other machines in without a password."""
        if not password and not is_loopback(self.host):
            raise InputError(
                f"With --host {self.host}, anyone who can reach this machine could run code on "
                "it. Set PREFECT_SERVER_API_AUTH_STRING to USER:PASSWORD, or leave --host out."
            )

    def require_free(self, patience: float = 0) -> None:
        """Refuse an address that can't be listened on, now or within `patience` seconds."""
        deadline = time.monotonic() + patience
        while not self._is_free():
            if time.monotonic() >= deadline:
                flags = "--port" if self.host == LOOPBACK else "--port or --host"
                raise InputError(
                    f"Port {self.port} of {self.host} is in use or can't be opened. Give another "
                    f"{flags}, or set PREFECT_API_URL={self.url}/api if that is a Prefect server "
                    "to use."
                )
            time.sleep(0.2)

    def _is_free(self) -> bool:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            socket.create_server((self.host, self.port), family=family).close()
        except (OSError, OverflowError):
            return False
        return True


def is_loopback(host: str) -> bool:
    """Tell whether only this machine can reach an address."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def bypass_proxy(host: str) -> None:
    """Keep calls to a host of this machine away from HTTP_PROXY, here and in child processes."""
    # Libraries differ on which of the two spellings they read first.
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    hosts = [each.strip() for each in listed.split(",") if each.strip()]
    if hosts != ["*"] and host not in hosts:
        os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join([*hosts, host])))
