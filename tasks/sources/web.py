"""A file on a web server, fetched whole or not at all.

A library's own message may quote the address, password and all, so none is passed on.
"""

import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from fsspec.asyn import get_loop, sync

from nestflow.tasks.errors import InputError, RunError
from nestflow.tasks.readers.limits import check_expansion
from nestflow.tasks.sources.downloads import (
    CONNECT_SECONDS,
    READ_SECONDS,
    Downloads,
    Located,
    SourceUnavailable,
    broken_off,
    driver,
    untrusted,
)

_WHOLE = (200, 203)
_MAY_PASS = (202, 206, 408, 425, 429, 500, 502, 503, 504)
_LONGEST_PAUSE = 300
_BLOCK_BYTES = 2**20
_CODECS = {"gzip": "gzip", "x-gzip": "gzip", "deflate": "gzip", "br": "brotli", "zstd": "zstd"}
"""Arrow's name for each Content-Encoding. Its gzip reads deflate too."""


def fetch_url(url: str, name: str, downloads: Downloads, *, is_secret: bool) -> Located:
    """Return a copy of the file at an address, which messages call `name`."""
    aiohttp = driver("aiohttp", "https")

    def write(path: Path) -> None:
        # fsspec's loop has its own thread, so this works where another runs, as in a notebook.
        encoding = sync(get_loop(), _download, aiohttp, url, name, path)
        if codec := _CODECS.get(encoding):
            _decode(path, codec, name)

    with _explained(name, aiohttp):
        file = PurePosixPath(unquote(urlsplit(url).path)).name
        if is_secret:
            # The last part of the address may be the secret itself.
            ending = re.search(r"(\.[a-z]{2,7}){0,2}$", file)
            file = name.removeprefix("env:") + (ending[0] if ending else "")
        # No header proves that a file is unchanged, so it is fetched every time.
        return Located(downloads.fetch(file, write), name, holder=downloads)


async def _download(aiohttp: Any, url: str, name: str, path: Path) -> str:
    """Write the body as it was sent, and return its encoding."""
    # Quoting a signed address afresh would spoil its signature, in a redirect too.
    is_quoted = "%" in url and url.isascii() and " " not in url
    session = aiohttp.ClientSession(
        timeout=aiohttp.ClientTimeout(sock_connect=CONNECT_SECONDS, sock_read=READ_SECONDS),
        trust_env=True,
        requote_redirect_url=False,
        # aiohttp doesn't check that a compressed body ended.
        auto_decompress=False,
        headers={"Accept-Encoding": "gzip"},
    )
    async with session, session.get(driver("yarl", "https").URL(url, encoded=is_quoted)) as answer:
        if not _is_whole(answer.status, answer.headers):
            raise _refusal(answer.status, answer.headers, name)
        with path.open("wb") as file:
            async for block in answer.content.iter_chunked(_BLOCK_BYTES):
                file.write(block)
        return str(answer.headers.get("Content-Encoding", "")).strip().lower()


def _is_whole(status: int, headers: Mapping[str, str]) -> bool:
    span = re.fullmatch(r"bytes 0-(\d+)/(\d+)", headers.get("Content-Range", ""))
    return status in _WHOLE or (status == 206 and bool(span and int(span[1]) + 1 == int(span[2])))


def _decode(path: Path, codec: str, name: str) -> None:
    packed = path.replace(path.with_suffix(".packed"))
    try:
        with pa.input_stream(str(packed), compression=codec) as stream, path.open("wb") as file:
            while block := stream.read(_BLOCK_BYTES):
                file.write(block)
                check_expansion(file.tell(), packed.stat().st_size)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    finally:
        packed.unlink()


def _refusal(status: int, headers: Mapping[str, str], name: str) -> Exception:
    phrase = HTTPStatus(status).phrase if status in list(HTTPStatus) else "nothing usable"
    answer = f"The server answered {status}, {phrase}, for {name}."
    if status == 404:
        return InputError(f"The server has no file at {name}. Check `path`.")
    if status not in _MAY_PASS:
        advice = "the user, password or token in " if status in (401, 403) else ""
        return InputError(f"{answer} Check {advice}the address.")
    if (pause := _pause(headers.get("Retry-After", "").strip())) > _LONGEST_PAUSE:
        return RunError(f"{answer} It asks for a pause of {pause:,.0f} s. Run again after that.")
    error = SourceUnavailable(f"{answer} Run again later.")
    error.retry_after = pause
    return error


def _pause(retry_after: str) -> float:
    """Return the seconds that a server asks for, as a number or as a date."""
    if retry_after.isdecimal():
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        if moment := parsedate_tz(retry_after):
            return max(0, mktime_tz(moment) - time.time())
    return 0


@contextmanager
def _explained(name: str, aiohttp: Any) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except aiohttp.TooManyRedirects:
        raise InputError(f"{name} redirects without end. Check the address.") from None
    except aiohttp.ClientSSLError:
        raise untrusted(name, "SSL_CERT_FILE") from None
    except ValueError:
        raise InputError(
            f"{name} is no valid address. In a password, write @ as %40 and / as %2F."
        ) from None
    except (aiohttp.ClientError, OSError) as error:
        raise broken_off(name, error) from None
