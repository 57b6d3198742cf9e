"""Files at an address. Those on S3 come through fsspec.

A library's own message may quote the address, password and all, so none is passed on.
"""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

import fsspec

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import printable
from nestflow.tasks.readers import SourceChanging
from nestflow.tasks.sources.downloads import (
    CONNECT_SECONDS,
    READ_SECONDS,
    Downloads,
    Located,
    broken_off,
    driver,
    untrusted,
)
from nestflow.tasks.sources.listing import (
    Lister,
    choose_parts,
    refuse_table_formats,
    without_scratch,
)
from nestflow.tasks.sources.partitions import short_name
from nestflow.tasks.sources.secrets import reveal, shown
from nestflow.tasks.sources.web import fetch_url


def fetch_files(entry: str, downloads: Downloads, warnings: list[str]) -> list[Located]:
    """Return a copy of each file that an entry of `path` stands for now."""
    url, name = reveal(entry), printable(shown(entry))
    scheme = url.partition("://")[0].lower()
    if scheme == "s3":
        return _from_s3(url, name, downloads, warnings, is_secret=url != entry)
    if scheme in ("http", "https"):
        return [fetch_url(url, name, downloads, is_secret=url != entry)]
    raise InputError(
        f"`path` can't be {name}: an address starts with s3://, https:// or http://. "
        "Give a PostgreSQL database as `url`."
    )


def _from_s3(
    url: str, name: str, downloads: Downloads, warnings: list[str], *, is_secret: bool
) -> list[Located]:
    driver("s3fs", "s3")
    pattern = url.partition("://")[2].rstrip("/")
    bucket = pattern.partition("/")[0]
    if not re.fullmatch(r"[\w.-]+", bucket):
        raise InputError(
            f"{name} names no bucket. Write s3://BUCKET/KEY, and give credentials in "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or an AWS profile."
        )
    limits = {"connect_timeout": CONNECT_SECONDS, "read_timeout": READ_SECONDS}
    files = fsspec.filesystem(
        "s3",
        # The run retries as a whole, and the library's own retries would multiply that.
        config_kwargs={**limits, "retries": {"max_attempts": 1}},
        use_listings_cache=False,
        skip_instance_cache=True,
    )
    files.retries = 2

    def download(key: str, found: dict[str, Any], to: Path) -> None:
        files.get_file(key, str(to))
        if _version(files.info(key)) != _version(found) or to.stat().st_size != found["size"]:
            raise SourceChanging(
                f"{printable(short_name(key))} changed while it was being read. Run again."
            )
        # Where rows share a key the newest file's wins, so the copy keeps the object's time.
        os.utime(to, (found["LastModified"].timestamp(),) * 2)

    located = []
    with _s3_errors(name):
        for key, found in _listing(files, pattern, name, warnings).items():
            within = "/".join(part for part in key.split("/")[:-1] if "=" in part)
            file = f"{within}/{key.rpartition('/')[2]}".lstrip("/")
            copy = downloads.fetch(file, partial(download, key, found), (key, _version(found)))
            address = f"{name}/{file}" if is_secret else f"s3://{key}"
            located.append(Located(copy, printable(address), holder=downloads))
    return located


def _listing(files: Any, pattern: str, name: str, warnings: list[str]) -> dict[str, Any]:
    """Return the objects that a key, a glob or a folder of Parquet files stands for."""
    # A key may hold brackets, so it is a glob only where nothing has that very name.
    is_glob = "*" in pattern or not (found := files.find(pattern, detail=True))
    if is_glob:
        found = files.glob(pattern, detail=True) if glob.has_magic(pattern) else {}
    keys = sorted(k for k, each in found.items() if each["type"] == "file" and k[-1] != "/")
    if keys == [pattern]:
        return found
    if is_glob:
        keys = without_scratch(keys, pattern, warnings)
    else:
        parts = choose_parts((key.removeprefix(f"{pattern}/") for key in keys), name, warnings)
        if keys and not parts:
            raise InputError(f'{name} is a folder: name its files, as in "…/*.csv".')
        keys = [f"{pattern}/{part}" for part in parts]
    refuse_table_formats(keys, _lister(files, pattern, found))
    return {key: found[key] for key in keys}


def _lister(files: Any, pattern: str, found: Iterable[str]) -> Lister:
    known: dict[PurePath, list[str]] = {}
    for key in map(PurePath, found):
        known.setdefault(key.parent, []).append(key.name)

    def names_in(folder: PurePath) -> list[str]:
        above = folder.parent.name
        # There may be thousands of partitions, too many to ask about one by one.
        if above and ("=" not in above or above in pattern.split("/")):
            # A user's right to list may stop at their own prefix.
            with suppress(FileNotFoundError, PermissionError):
                return [PurePosixPath(key).name for key in files.ls(folder.as_posix())]
        return known.get(folder, [])

    return names_in


def _version(found: dict[str, Any]) -> tuple[str, int]:
    return str(found.get("ETag") or found["LastModified"]).strip('"'), found["size"]


@contextmanager
def _s3_errors(name: str) -> Iterator[None]:
    boto, aiohttp = driver("botocore.exceptions", "s3"), driver("aiohttp", "s3")
    credentials = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
    passing = (boto.ConnectionError, boto.HTTPClientError, boto.IncompleteReadError)
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no bucket or object at {name}. Check `path`.") from None
    except PermissionError:
        raise InputError(
            f"Access to {name} was denied. Check {credentials}, and their right to list and read."
        ) from None
    except (boto.SSLError, aiohttp.ClientSSLError):
        raise untrusted(name, "AWS_CA_BUNDLE") from None
    except (*passing, aiohttp.ClientError, OSError, fsspec.FSTimeoutError) as error:
        raise broken_off(name, error) from None
    except (boto.BotoCoreError, boto.ClientError, ValueError) as error:
        raise InputError(
            f"{name} can't be read ({type(error).__name__}). Check {credentials}, and "
            "AWS_ENDPOINT_URL."
        ) from None
