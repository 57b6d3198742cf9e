"""The steps of a simulation study: run a case, then tabulate the risks."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from nest_core import Result, fit
from nest_core.simulation import SETTINGS, Draw, Loss, oracle_nest
from nestflow.tasks.errors import InputError
from nestflow.tasks.simulation.plan import ORACLE, TUNED_BY_ALPHA, Case

Row = dict[str, Any]

_KEYS = ["study", "setting", "loss", "m", "n", "u", "method", "alpha"]


def make_folder(folder: Path) -> Path:
    """Create the output folder, so that a bad one is refused before the work and not after."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "risks.csv").touch()
    except OSError as error:
        raise InputError(
            f"Can't write in {folder}: {error.strerror}. Choose another folder with --out."
        ) from None
    return folder.resolve()


def run_case(case: Case) -> list[Row]:
    """Return one row for each repetition and method, with its mean loss and the Bayes rule's."""
    setting, rows = SETTINGS[case.setting], []
    for repetition in range(case.repetitions):
        # A draw doesn't depend on which other cases or methods are run.
        seed = (case.seed, crc32(case.setting.encode()), repetition)
        draw = setting.draw(case.n, case.counts, case.u, seed)
        for method, alpha, result in _fits(case, draw):
            estimate = result.estimate
            if setting.loss is Loss.SQUARED:
                estimate = result.extras.get("posterior_mean", estimate)
            point = (case.study, case.setting, setting.loss.value, case.m, case.n, case.u)
            rows.append(
                {
                    **dict(zip(_KEYS, (*point, method, alpha), strict=True)),
                    "repetition": repetition + 1,
                    "risk": draw.risk(estimate),
                    "bayes_risk": draw.risk(draw.bayes),
                    **_chosen_kernel(result),
                }
            )
    return rows


def _fits(case: Case, draw: Draw) -> Iterator[tuple[str, float, Result]]:
    for method in case.methods:
        if method == ORACLE:
            yield method, np.nan, oracle_nest(draw)
        elif method == TUNED_BY_ALPHA:
            for alpha in case.alphas:
                yield method, alpha, fit(draw.data, method, seed=case.seed, alpha=alpha)
        else:
            yield method, np.nan, fit(draw.data, method, seed=case.seed)


def _chosen_kernel(result: Result) -> Row:
    """Return the bandwidth and ridge of a method that picks one pair for both scores."""
    for candidate in result.tuning.candidates:
        if candidate.is_chosen and candidate.step == "both":
            return {"bandwidth": candidate.bandwidth, "ridge": candidate.ridge}
    return {"bandwidth": np.nan, "ridge": np.nan}


def relative_risks(rows: Sequence[Row]) -> pd.DataFrame:
    """Return each method's mean risk over the Bayes rule's, with its standard error.

    For R repetitions of risks a and b, the ratio r = Σa/Σb has the standard error
    sd(a − rb) / (√R·mean(b)), which counts that both rules saw the same data.
    """
    frame = pd.DataFrame(rows)
    totals = frame.groupby(_KEYS, dropna=False)[["risk", "bayes_risk"]].transform("sum")
    frame["residual"] = frame.risk - totals.risk / totals.bayes_risk * frame.bayes_risk
    table = frame.groupby(_KEYS, dropna=False, sort=False, as_index=False).agg(
        repetitions=("risk", "size"),
        risk=("risk", "mean"),
        bayes_risk=("bayes_risk", "mean"),
        relative_risk=("risk", "mean"),
        standard_error=("residual", "sem"),
        bandwidth=("bandwidth", "mean"),
    )
    table[["relative_risk", "standard_error"]] /= table[["bayes_risk"]].to_numpy()
    return table


def write_tables(rows: Sequence[Row], folder: Path) -> list[Path]:
    """Write the relative risks, and every repetition's risks."""
    tables = {"risks.csv": relative_risks(rows), "repetitions.csv": pd.DataFrame(rows)}
    for name, table in tables.items():
        table.to_csv(folder / name, index=False, float_format="%.6g")
    return [folder / name for name in tables]


def method_labels(table: pd.DataFrame) -> pd.Series:
    """Return each row's method, with its α where the table has several."""
    if table.alpha.nunique() < 2:
        return table.method
    return table.method + table.alpha.map(lambda alpha: "" if np.isnan(alpha) else f" α={alpha:g}")


def describe(rows: Sequence[Row]) -> str:
    """Return the relative risks as text: a block a setting and m, with a column for each u."""
    table = relative_risks(rows)
    table["label"] = method_labels(table)
    table["cell"] = [
        f"{risk:.3f}" + ("" if np.isnan(error) else f" ({error:.3f})")
        for risk, error in zip(table.relative_risk, table.standard_error, strict=True)
    ]
    blocks = ["Risk over the Bayes rule's, with its standard error. 1 is the limit."]
    for (study, setting, m), part in table.groupby(["study", "setting", "m"], sort=False):
        wide = part.pivot(index="label", columns="u", values="cell").loc[part.label.unique()]
        wide = wide.rename(columns="u = {:g}".format).rename_axis(index=None, columns=None)
        blocks.append(f"{study}: {setting}, m = {m}\n{wide.to_string()}")
    return "\n\n".join(blocks)
