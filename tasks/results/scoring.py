"""Scoring a split's fits on its held-out periods, in SQL."""

from typing import Any

from nest_core import Validation
from nestflow import sql
from nestflow.tasks.analysis.columns import one_thread
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.database import Connection
from nestflow.tasks.families import FAMILIES
from nestflow.tasks.study import Study

_MOST_GAP_NOISE = 0.3
"""The largest standard error worth telling, over the gap promised or a larger one found."""


class Scorer:
    """Scores the splits in time order, and keeps what later verdicts rest on."""

    def __init__(self, connection: Connection, study: Study) -> None:
        self._connection, self._study = connection, study
        self._has_scored = False

    def score(self, split: Split, where: dict[str, Any]) -> None:
        """Store the metrics and calibration of the table `fitted`."""
        connection, study = self._connection, self._study
        # A difference of rates is scored as one of means is.
        binding = FAMILIES["normal"] if study.contrast else study.binding
        parts = {
            name: getattr(binding, name) for name in ("target", "target_variance", "is_scored")
        }
        with one_thread(connection):
            connection.execute(sql.load("metrics/1_targets", **parts))
        connection.execute(sql.load("metrics/2_scored"))
        metrics = sql.load("metrics/3_metrics", deviance=binding.deviance or "null")
        connection.execute(metrics, where | {"baseline": study.evaluate.baseline})
        primary = {"method": study.methods[0]}
        connection.execute(sql.load("metrics/4_calibration"), where | primary)
        into = "insert into backtests" if self._has_scored else "create temp table backtests as"
        bounds = f"{split.start}::bigint as start, {split.stop}::bigint as stop"
        connection.execute(
            f"{into} select {bounds}, * from scored where method in ($method, 'raw')", primary
        )
        self._has_scored = True

    def backtests(self, split: Split) -> dict[int, Validation]:
        """Return each cohort's record in the backtests that had ended when a split began."""
        if not self._has_scored:
            return {}
        given = {"method": self._study.methods[0], "start": split.start}
        found = self._connection.execute(
            sql.load("metrics/5_backtests"), given | {"most_noise": _MOST_GAP_NOISE}
        )
        return {
            cohort_id: Validation("later periods", ratio, error, n_units, gap_found=gap)
            for cohort_id, ratio, error, n_units, gap in found.fetchall()
        }
