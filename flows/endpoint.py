"""Where a Prefect server listens, and how to reach it without Prefect's client or a proxy."""

import json
import os
import socket
from base64 import b64encode
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from ipaddress import ip_address
from typing import Any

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
