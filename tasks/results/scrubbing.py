"""Removing passwords that version 0.2.0 stored.

It took all up to an address's last @ for the login, and kept the rest. Where that @ was in the
query string, the rest was something like `corp&password=…`.
"""

import re
from collections.abc import Iterable

from nestflow import sql
from nestflow.tasks.database import Connection
from nestflow.tasks.sources.secrets import shown

_COLUMNS = {"loads": "path", "runs": "error", "notes": "note"}
_QUERY_AS_HOST = re.compile(r"://([^\s/?]*&\w+=\S*?)[.,:]?(?:\s|$)")


def find_leaks(connection: Connection, addresses: Iterable[object] = ()) -> list[str]:
    """Return the pieces of query strings that the results in use hold, the longest first.

    The end of a password with an @ looks like any host, so only the study's `addresses` show it.
    """
    texts = [text for (text,) in connection.execute(sql.load("results/addresses")).fetchall()]
    leaks = {leak for text in texts for leak in _QUERY_AS_HOST.findall(text)}
    # Messages name a file by the last part of its address.
    leaks |= {part for leak in leaks for part in leak.split("/") if "=" in part}
    for address in map(str, addresses):
        _, mark, end = address.partition("?")[2].rpartition("@")
        stored = re.compile(rf"://{re.escape(end)}(?![\w-]|\.\w)")
        # A user such as me@corp may name the host itself, which is no secret.
        if mark and end and not stored.search(shown(address)) and any(map(stored.search, texts)):
            leaks.add(f"://{end}")
    return sorted(leaks, key=len, reverse=True)


def remove_leaks(connection: Connection, leaks: Iterable[str]) -> None:
    """Blank these texts. Their bytes stay in the file until it is written anew."""
    for leak in leaks:
        values = {"leak": leak, "blank": "://…" if leak.startswith("://") else "…"}
        for table, column in _COLUMNS.items():
            connection.execute(
                f"update {table} set {column} = replace({column}, $leak, $blank)", values
            )
