"""Real servers on loopback, each lasting for a block: PostgreSQL, S3, the web, and a bad cable."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import BaseRequestHandler, ThreadingTCPServer

import pytest

from support.processes import free_port, wait_for

PASSWORD = "correct-Zq8horse"
WRONG_PASSWORD = "mistaken-Vx3staple"


@contextmanager
def serving(server):
    server.daemon_threads, server.port = True, server.server_address[1]
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


class _Web(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked.append(self.path)
        server.gate.wait()
        if server.answers:
            return self.answer(*server.answers.pop(0))
        body = server.files.get(self.path)
        status = server.statuses.pop(0) if server.statuses else 200 if body else 404
        if server.login and self.headers["Authorization"] != server.login:
            status = 401
        return self.answer(status, body if status == 200 else b"")

    def do_POST(self):
        server = self.server
        server.asked.append(self.path)
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = server.statuses.pop(0) if server.statuses else 200
        if status == 200:
            server.messages.append(message)
        self.answer(status, b"")

    def answer(self, status, body, headers=None):
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def web_server(tls=None):
    """Serve `files` by path, keep what is posted in `messages`, and first answer `statuses`.

    `answers`, each a status, a body and headers, come before all else.
    While `gate` is clear, a request for a file waits.
    """
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Web)
    server.files, server.statuses, server.login = {}, [], None
    server.asked, server.messages, server.answers = [], [], []
    server.gate = threading.Event()
    server.gate.set()
    # A client that was killed while it waited is no fault of the server's.
    server.handle_error = lambda *_: None
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    return serving(server)


class _Relay(BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.target)) as far:
            threading.Thread(target=self.carry, args=(self.request, far), daemon=True).start()
            self.carry(far, self.request, is_answer=True)

    def carry(self, source, sink, is_answer=False):
        carried = 0
        with suppress(OSError):
            while chunk := source.recv(4096):
                carried += len(chunk)
                if is_answer and carried > self.server.limit:
                    self.server.cuts += 1
                    break
                sink.sendall(chunk)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


def relay(port):
    """Pass connections on to a loopback port, cutting each after `limit` bytes of answer."""
    server = ThreadingTCPServer(("127.0.0.1", 0), _Relay)
    server.target, server.limit, server.cuts = port, float("inf"), 0
    return serving(server)


@contextmanager
def postgres_server():
    """Yield the port of a new cluster, whose user `owner` has `PASSWORD`."""
    psycopg = pytest.importorskip("psycopg", reason="install nestflow's postgres extra")
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    if not (initdb := next(filter(None, found), None)):
        pytest.skip("install a PostgreSQL server, such as Debian's postgresql")
    # PostgreSQL refuses to run as root.
    user = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="nestflow-postgres-") as folder:
        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, **user)
        options = {"cwd": folder, "stdout": subprocess.DEVNULL, **user}
        create = ["-D", "data", "-U", "owner", "--pwfile", "password", "-A", "scram-sha-256"]
        subprocess.run([initdb, *create, "-N", "-E", "UTF8", "--no-locale"], check=True, **options)
        port = free_port()
        start = ["-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
        postgres = Path(initdb).resolve().with_name("postgres")
        server = subprocess.Popen([postgres, *start], stderr=subprocess.DEVNULL, **options)

        def is_up():
            assert server.poll() is None, "PostgreSQL didn't start"
            with suppress(psycopg.OperationalError), psycopg.connect(postgres_url(port)):
                return True

        try:
            wait_for(is_up)
            yield port
        finally:
            server.send_signal(signal.SIGQUIT)
            server.wait()


def postgres_url(port, password=PASSWORD):
    return f"postgresql://owner:{password}@127.0.0.1:{port}/postgres"


@contextmanager
def s3_server():
    """Yield the port of moto's S3 server."""
    reason = "install nestflow's s3 extra, and moto with flask"
    pytest.importorskip("s3fs", reason=reason)
    moto = pytest.importorskip("moto.server", reason=reason)
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        yield server.get_host_and_port()[1]
    finally:
        server.stop()


def s3_environment(port, key="dummy", secret=PASSWORD):
    """Return the variables that keep every S3 call on loopback, and off the developer's account."""
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": key,
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
