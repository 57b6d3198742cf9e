"""What `ingest` tells its caller."""

from dataclasses import dataclass
from pathlib import Path

from nestflow.tasks.ingest.calendar import Calendar


@dataclass(frozen=True)
class Load:
    """A file that counts now.

    Attributes:
        role: "source" or "risk_free".
        form: how the file is written, for users.
        is_new: whether this call read it.
        rows_rejected: those listed in `rejected_rows`.
        rows_missing: those with nothing to add, such as a missing value or no trials.
    """

    load_id: int
    role: str
    path: Path
    form: str
    is_new: bool
    rows_loaded: int
    rows_rejected: int
    rows_missing: int


@dataclass(frozen=True)
class Ingested:
    """The state of the staging database. The totals leave out the risk-free series.

    Attributes:
        fingerprint: changes whenever `observations` may have.
        calendar: None without a time.
        covariates: the names of those that are numbers, in the order of `observations.covariates`.
        groups: the names of those that are labels, in the order of `observations.groups`.
        recipe: while this stays the same, so do the periods, values and weights of each load's
            observations. None where they depend on other files, as with a key or prices.
    """

    fingerprint: str
    loads: tuple[Load, ...]
    warnings: tuple[str, ...]
    calendar: Calendar | None
    covariates: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    recipe: str | None = None

    @property
    def rows_loaded(self) -> int:
        """The number of rows in `observations`."""
        return sum(load.rows_loaded for load in self.loads if load.role == "source")

    @property
    def rows_rejected(self) -> int:
        """The number of the source's rows in `rejected_rows`."""
        return sum(load.rows_rejected for load in self.loads if load.role == "source")

    @property
    def rows_missing(self) -> int:
        """The number of the source's rows with nothing to add."""
        return sum(load.rows_missing for load in self.loads if load.role == "source")
