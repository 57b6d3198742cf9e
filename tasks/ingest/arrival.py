"""The order in which the files arrived, which decides whose row wins.

The results file records it, so it outlasts the staging database and `check` sees it too.
"""

from collections.abc import Sequence
from pathlib import Path

from nestflow.tasks.ingest.files import Input
from nestflow.tasks.results.reading import open_results, records


def in_order_of_arrival(inputs: Sequence[Input], results: Path) -> list[Input]:
    """Return the files that the last run read, in its order, and then the others, oldest first."""
    known = []
    if len(inputs) > 1 and results.exists():
        with open_results(results) as connection:
            known = records(connection, "arrivals")
    exact = {load["fingerprint"]: place for place, load in enumerate(known)}
    # A reading key changes every fingerprint, and no file's bytes.
    by_path = {(load["sha256"], load["path"]): place for place, load in enumerate(known)}
    by_bytes = {load["sha256"]: place for place, load in enumerate(known)}
    same_keys = {found.role for found in inputs if found.fingerprint in exact}

    def place(found: Input) -> int:
        if found.role in same_keys:
            return exact.get(found.fingerprint, len(known))
        return by_path.get((found.sha256, found.address), by_bytes.get(found.sha256, len(known)))

    return sorted(inputs, key=lambda found: (place(found), found.modified))
