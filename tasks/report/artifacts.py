"""What a run shows in Prefect's UI."""

import re
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import TypedDict

from nestflow.tasks.report.layout import markdown_table, markdown_text
from nestflow.tasks.report.listings import Listing, ends_table, metrics_table
from nestflow.tasks.report.overview import read_overview
from nestflow.tasks.results.reading import open_results, records

_COHORTS, _VERDICTS, _UNITS, _NOTES, _POINTS = 3, 50, 10, 20, 2000


class Artifact(TypedDict):
    """Markdown, or an image as a `data:` address."""

    key: str
    description: str
    content: str
    is_image: bool


def artifact_key(study: str, name: str) -> str:
    """Return a key, which Prefect wants in lower-case letters, digits and dashes."""
    return re.sub(r"[^a-z0-9]+", "-", f"{study} {name}".lower()).strip("-")


def build_artifacts(results: Path) -> list[Artifact]:
    """Return the verdict, and the largest cohorts' top and bottom units, metrics and plot."""
    with ThreadPoolExecutor(1) as loader, open_results(results) as connection:
        # Matplotlib is slow to load, so it loads while DuckDB works, and only if there is news.
        plots = loader.submit(import_module, "nestflow.tasks.report.plots")
        overview = read_overview(connection)
        cohorts = overview.cohorts
        verdict = [f"## {markdown_text(overview.headline)}", markdown_text(overview.finds())]
        if len(cohorts) > 1:
            rows = [
                [c["cohort"], f"{c['n_units']:,}", overview.verdict(c)] for c in cohorts[:_VERDICTS]
            ]
            verdict.append(markdown_table(["cohort", "units", "verdict"], rows, (0, 2)))
        notes = [*overview.legend, *overview.notes[:_NOTES]]
        verdict.append("\n".join(f"- {markdown_text(note)}" for note in notes))
        pages: dict[str, list[str]] = {"verdict": verdict, "top units": [], "metrics": []}
        for cohort in cohorts[:_COHORTS]:
            name = cohort["cohort"]
            if ends := records(connection, "ends", cohort=name, most=_UNITS):
                pages["top units"].append(_section(name, ends_table(overview, cohort, ends)))
            if metrics := records(connection, "metrics", cohort=name):
                pages["metrics"].append(_section(name, metrics_table(overview, metrics)))
        if pages["top units"] and overview.legend:
            pages["top units"].insert(0, markdown_text(" ".join(overview.legend)))
        largest = cohorts[0]["cohort"]
        points = records(connection, "points", cohort=largest, most=_POINTS)

    def artifact(name: str, about: str, content: str, is_image: bool) -> Artifact:
        key = artifact_key(overview.run["study"], name)
        return Artifact(key=key, description=about, content=content, is_image=is_image)

    artifacts = [
        artifact(name, name.capitalize(), "\n\n".join(blocks), False)
        for name, blocks in pages.items()
        if blocks
    ]
    if plot := plots.result().raw_against_estimate(points, overview.per):
        about = f"{plot.title}, cohort {markdown_text(largest)}. {plot.caption}"
        artifacts.append(artifact("raw against estimate", about, plot.image, True))
    return artifacts


def _section(cohort: str, table: Listing) -> str:
    cells = markdown_table(table.header, table.rows, table.text_columns)
    return f"### Cohort {markdown_text(cohort)}\n\n{markdown_text(table.caption)}\n\n{cells}"
