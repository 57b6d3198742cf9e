"""Telling someone, through Apprise, when a study gets into trouble and when it recovers."""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from nestflow.tasks.errors import InputError, RunError, one_line
from nestflow.tasks.results.workspace import Workspace, write_whole
from nestflow.tasks.sources.secrets import reveal
from nestflow.tasks.study import Study

_HEADLINES = {
    "failed": "failed",
    "crashed": "crashed",
    "partial": "is partial: some fits failed",
    "stalled": "isn't running",
}


class _Trouble(BaseModel):
    """What is wrong with a study, kept from run to run until its recovery has been told.

    Attributes:
        told: the addresses that have heard of it, each as a digest.
        relieved: those that have heard of its end.
        is_told: whether all have heard of it.
    """

    status: str
    cause: str
    is_told: bool = False
    told: list[str] = []
    relieved: list[str] = []


def notify(
    study: Study,
    status: str,
    error: str | None,
    say: Callable[[str], None],
    *,
    unless_in_trouble: bool = False,
) -> None:
    """Send the message that a run's end calls for, if any. This never raises.

    The same trouble is told once, however many runs it lasts. A message that couldn't be sent is
    tried again at the next run, at only the addresses that it didn't reach.

    Args:
        status: "succeeded", "partial", "failed", "crashed", or "stalled" where nothing can run.
        unless_in_trouble: for a caller who can't know whether the run has already told of itself.
    """
    if study.notify is None:
        return
    record = Workspace(study.results.resolve()).folder / "notified.json"
    try:
        known = _read(record)
        if status == "succeeded":
            _recover(study, known, record)
        elif not (known and unless_in_trouble and not known.relieved):
            _report(study, _Trouble(status=status, cause=_cause(status, error)), error, record)
    except (InputError, RunError) as fault:
        say(f"[notify] {fault}")
    except Exception as fault:
        # Its message might quote the address.
        say(f"[notify] The message couldn't be sent ({type(fault).__name__}).")


@contextmanager
def notifying_of_failure(study: Study, say: Callable[[str], None]) -> Iterator[None]:
    """Tell of a failure that came before the run had begun, such as a server that won't start."""
    try:
        yield
    except Exception as error:
        notify(study, "failed", one_line(error), say, unless_in_trouble=True)
        raise


def _report(study: Study, trouble: _Trouble, error: str | None, record: Path) -> None:
    known = _read(record)
    # Once anyone has heard of a recovery, the same cause is news again.
    if known and known.cause == trouble.cause and not known.relieved:
        trouble = known
    if trouble.is_told:
        return
    outcome = "The rest are published." if trouble.status == "partial" else "The last results stay."
    kind = "warning" if trouble.status == "partial" else "failure"
    try:
        _send(study, _HEADLINES[trouble.status], f"{error or ''}\n{outcome}", kind, trouble.told)
        trouble.is_told = True
    finally:
        _write(record, trouble)


def _recover(study: Study, known: _Trouble | None, record: Path) -> None:
    if not known:
        # A wrong address is better found now than on the day that it is needed.
        _service(study)
        return
    text = "The latest run succeeded, and the results are current."
    try:
        _send(study, "recovered", text, "success", known.relieved)
    finally:
        _write(record, known)
    record.unlink(missing_ok=True)


def _write(record: Path, trouble: _Trouble) -> None:
    # The trouble may be that this folder can't be written to.
    with suppress(OSError):
        record.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_whole(record, trouble.model_dump_json().encode())


def _cause(status: str, error: str | None) -> str:
    """Return what is equal for repeats of one trouble, whose counts and times may differ."""
    # A crash is described by whoever finds it, each in their own words.
    words = "" if status == "crashed" else re.sub(r"[\d,]+", "", error or "")
    return hashlib.sha256(f"{status} {words}".encode()).hexdigest()


def _read(record: Path) -> _Trouble | None:
    try:
        return _Trouble.model_validate_json(record.read_bytes())
    except (OSError, ValidationError):
        return None


def _service(study: Study) -> Any:
    import apprise

    assert study.notify is not None
    # Its log quotes addresses, which hold tokens.
    logging.getLogger("apprise").propagate = False
    service = apprise.Apprise()
    if not service.add(reveal(study.notify.url)):
        raise InputError(
            "`url` is no address that Apprise knows, such as mailto://… or slack://…, so no "
            "message can be sent."
        )
    return service


def _send(study: Study, headline: str, text: str, kind: str, reached: list[str]) -> None:
    """Send to each address that isn't among `reached`, and add those that it gets to."""
    import apprise

    title, body = f"nestflow: {study.name} {headline}", f"{text.strip()}\nStudy: {study.path}"
    failed = []
    for place, server in enumerate(_service(study), 1):
        # With its secrets masked, so that the digest gives no way to guess them.
        name = hashlib.sha256(f"{place} {server.url(privacy=True)}".encode()).hexdigest()[:16]
        if name in reached:
            continue
        if apprise.Apprise(server).notify(body, title, notify_type=kind, body_format="text"):
            reached.append(name)
        else:
            failed.append(str(place))
    if failed:
        raise RunError(
            f"The message couldn't be sent to address {', '.join(failed)} of `url`, and the next "
            "run tries again. Check it, and that its service can be reached."
        )
