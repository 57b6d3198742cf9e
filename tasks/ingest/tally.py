"""What became of each file's rows, kept so that a run with no new input needn't count again."""

from dataclasses import dataclass

from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest.queries import run
from nestflow.tasks.phrases import counted, quoted


@dataclass(frozen=True)
class Reason:
    """The rows of one file that were left out for one reason, and the first of them."""

    load_id: int
    kind: str
    reason: str
    count: int
    line: int
    text: str

    def __str__(self) -> str:
        where = f"{'first ' if self.count > 1 else ''}on line {self.line:,}"
        return (
            f"{counted(self.count, 'row')} left out: {self.reason}; {where}: {quoted(self.text)}."
        )


@dataclass(frozen=True)
class Tally:
    """The rows loaded, rejected and missing by load, and the reasons, commonest first."""

    counts: dict[int, tuple[int, int, int]]
    reasons: list[Reason]

    def require_usable(self, names: dict[int, str], max_rejected: float) -> None:
        """Refuse the files of one role if they have too many faulty rows, or no good ones."""
        reasons = [reason for reason in self.reasons if reason.load_id in names]
        faults = [reason for reason in reasons if reason.kind == "fault"]
        faulty = sum(reason.count for reason in faults)
        total = sum(sum(self.counts[load_id]) for load_id in names)
        if faulty > max_rejected * total:
            raise InputError(
                f"{faulty:,} of {total:,} rows ({faulty / total:.1%}) are faulty, more than "
                f"max_rejected = {max_rejected:g} allows. {_each_kind(faults, names)} "
                "Correct the rows, or raise `max_rejected` in [source]."
            )
        if not any(self.counts[load_id][0] for load_id in names):
            missing = sum(self.counts[load_id][2] for load_id in names)
            cause = f"{counted(missing, 'value')} missing." if missing else "It has no rows."
            name = names[reasons[0].load_id] if reasons else next(iter(names.values()))
            raise InputError(
                f"{name}: No row can be used. {_each_kind(reasons, names, name) or cause} "
                "Check the file, and the columns that the study names."
            )


def _each_kind(reasons: list[Reason], names: dict[int, str], named: str = "") -> str:
    """Describe each reason once, in the file where it is commonest. `named` needs no naming."""
    kinds: dict[str, list[Reason]] = {}
    for reason in reasons:
        kinds.setdefault(reason.reason, []).append(reason)
    sentences = []
    for first, *others in kinds.values():
        name = names[first.load_id]
        sentences.append(f"{first}" if name == named else f"{name}: {first}")
        if others:
            sentences.append(f"Other files have {sum(other.count for other in others):,} more.")
        named = name
    return " ".join(sentences)


def take_tally(connection: Connection) -> Tally:
    """Count the rows of the staging tables."""
    loads = connection.execute(
        "select load_id, rows_loaded, rows_rejected, rows_missing from loads"
    )
    counts = {load_id: (a, b, c) for load_id, a, b, c in loads.fetchall()}
    return Tally(counts, [Reason(*row) for row in run(connection, "checks/reasons")])
