"""What the summary, the artifacts and the report all say, read from the results file."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from nest_core import FAMILIES
from nest_core.results.status import MEANINGS
from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import counted
from nestflow.tasks.results.reading import Record, records

METRICS = ("TSE", "NSE", "WAE", "WSE", "SSE", "TSEp")
STATUS_MEANINGS = {status.value: meaning for status, meaning in MEANINGS.items()} | {
    "failed": "The fit of its cohort failed."
}
_VERDICT_COUNTS = {
    "better": "the estimates beat the raw values in {}",
    "no_gain": "shrinkage doesn't clearly help in {}",
    "indistinguishable": "the units can't be told apart in {}",
    "unchecked": "the estimates are unchecked in {}",
    "failed": "the fit failed in {}",
}


@dataclass(frozen=True)
class Overview:
    """The latest run that has results.

    Attributes:
        verdicts: one a cohort, the largest first.
        notes: each distinct warning, fallback and failure, as a sentence.
    """

    run: Record
    verdicts: list[Record]
    notes: list[str]

    @property
    def headline(self) -> str:
        """The verdict on the whole study, in a sentence."""
        if len(self.verdicts) == 1:
            return self.verdicts[0]["sentence"]
        counts = Counter(verdict["verdict"] for verdict in self.verdicts)
        total = len(self.verdicts)
        if len(counts) == 1:
            everywhere = "both cohorts" if total == 2 else f"all {total:,} cohorts"
            return _VERDICT_COUNTS[next(iter(counts))].format(everywhere).capitalize() + "."
        parts = [_VERDICT_COUNTS[kind].format(f"{n:,}") for kind, n in counts.most_common()]
        return f"Of {total:,} cohorts, {'; '.join(parts)}."

    @property
    def is_annualised(self) -> bool:
        return FAMILIES[self.run["family"]].is_ratio and bool(self.run["periods_per_year"])

    @property
    def frequency_note(self) -> str | None:
        """For Sharpe ratios, the period that they refer to."""
        if not FAMILIES[self.run["family"]].is_ratio:
            return None
        if not self.is_annualised:
            return "Ratios are per period. Set `periods_per_year` in [source] to annualise them."
        return (
            f"Ratios are per {self.run['frequency'].replace('_', ' ')}, and annualised by the "
            f"square root of {self.run['periods_per_year']:g}."
        )


def read_overview(connection: Connection) -> Overview:
    """Return the overview, or say why there is none."""
    runs = records(connection, "run")
    if not runs:
        [(error,)] = connection.sql("select arg_max_null(error, run_id) from runs").fetchall()
        raise InputError(f"No run has succeeded yet. The last one said: {error}")
    verdicts = rows_of(connection, "from latest_verdicts order by n_units desc, cohort")
    notes = [_phrase(note, len(verdicts)) for note in records(connection, "notes")]
    return Overview(runs[0], verdicts, notes)


def rows_of(connection: Connection, statement: str) -> list[Record]:
    return connection.sql(statement).to_arrow_table().to_pylist()


def _phrase(note: Record, n_cohorts: int) -> str:
    where = list(note["methods"] or ())
    if note["n_cohorts"] == 1 and n_cohorts > 1:
        where.append(f"cohort {note['cohort']}")
    elif note["n_cohorts"] > 1:
        where.append(counted(note["n_cohorts"], "cohort"))
    if note["split"]:
        where.append(f"split {note['split']}")
    failed = "Failed: " if note["kind"] == "failure" else ""
    return failed + note["note"] + (f" ({', '.join(where)})" if where else "")


@dataclass(frozen=True)
class Listing:
    """Cells as text. The columns in `text_columns` are aligned left, the rest right."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)


def leaders_table(overview: Overview, leaders: Sequence[Record]) -> Listing:
    """Return the top units, with the raw value beside the estimate."""
    columns = {"raw": "raw", "estimate": "estimate"}
    if any(leader["lower"] is not None for leader in leaders):
        columns |= {"lower": "lower", "upper": "upper"}
    if overview.is_annualised:
        columns["annualised"] = "annualised_estimate"
    show = NumberFormat([leader["estimate"] for leader in leaders])
    rows = [
        [
            *(str(leader["rank"]), leader["name"], f"{leader['n_replicates']:,}"),
            *(show(leader[column]) for column in columns.values()),
        ]
        for leader in leaders
    ]
    return Listing("Top units", ["rank", "unit", "replicates", *columns], rows, (1,))


def metrics_table(overview: Overview, metrics: Sequence[Record]) -> Listing:
    """Return each method's errors over the baseline's, averaged geometrically over splits."""
    ratios: dict[str, dict[str, list[float | None]]] = defaultdict(lambda: defaultdict(list))
    for row in metrics:
        ratios[row["method"]][row["metric"]].append(row["relative"])
    shown = [name for name in METRICS if any(name in each for each in ratios.values())]

    def average(values: list[float | None]) -> str:
        known = [value for value in values if value is not None]
        return f"{geometric_mean(known):.3f}" if known and len(known) == len(values) else "–"

    primary = overview.run["primary_method"]
    rows = [
        [method, *(average(ratios[method][name]) for name in shown)]
        for method in sorted(ratios, key=lambda method: (method != primary, method))
    ]
    splits = list(dict.fromkeys(row["split"] for row in metrics))
    when = f"from {splits[0]}" if len(splits) == 1 else f"over {len(splits)} splits"
    caption = f"Held-out error {when}, relative to {overview.run['baseline']} (under 1 is better)"
    return Listing(caption, ["method", *shown], rows)


class NumberFormat:
    """Shows numbers with enough digits, the same for all, to tell some typical ones apart."""

    def __init__(self, typical: Sequence[float | None]) -> None:
        values = sorted(value for value in typical if value is not None and math.isfinite(value))
        size = abs(values[len(values) // 2]) if values else 0
        spread = (values[-1] - values[0]) if values else 0
        finest = min((x for x in (size / 100, spread / 10) if x > size * 1e-9), default=0.01)
        self._decimals = max(0, -math.floor(math.log10(finest)))

    def __call__(self, value: float | None) -> str:
        if value is None:
            return "–"
        if self._decimals > 9 or abs(value) >= 1e13:
            return f"{value:.4g}"
        return f"{value:z,.{self._decimals}f}"
