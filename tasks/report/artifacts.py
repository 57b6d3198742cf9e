"""What a run shows in Prefect's UI."""

import re
from pathlib import Path
from typing import TypedDict

from nestflow.tasks.report.layout import markdown_table, markdown_text
from nestflow.tasks.report.overview import Listing, leaders_table, metrics_table, read_overview
from nestflow.tasks.results.reading import open_results, records

_COHORTS, _VERDICTS, _UNITS, _NOTES = 3, 50, 10, 20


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
    """Return the verdict, and the largest cohorts' top units, metrics and plot."""
    # Matplotlib is slow to load, and a run with nothing new has no use for it.
    from nestflow.tasks.report import plots

    with open_results(results) as connection:
        overview = read_overview(connection)
        verdict = [f"## {markdown_text(overview.headline)}"]
        if len(overview.verdicts) > 1:
            rows = [[v["cohort"], f"{v['n_units']:,}", v["sentence"]] for v in overview.verdicts]
            verdict.append(markdown_table(["cohort", "units", "verdict"], rows[:_VERDICTS], (0, 2)))
        notes = filter(None, [overview.frequency_note, *overview.notes[:_NOTES]])
        verdict.append("\n".join(f"- {markdown_text(note)}" for note in notes))
        pages: dict[str, list[str]] = {"verdict": verdict, "top units": [], "metrics": []}
        cohorts = [verdict["cohort"] for verdict in overview.verdicts[:_COHORTS]]
        for cohort in cohorts:
            if leaders := records(connection, "leaders", cohort=cohort, most=_UNITS):
                pages["top units"].append(_section(cohort, leaders_table(overview, leaders)))
            if metrics := records(connection, "metrics", cohort=cohort):
                pages["metrics"].append(_section(cohort, metrics_table(overview, metrics)))
        points = records(connection, "points", cohort=cohorts[0], most=plots.MOST_POINTS)

    def artifact(name: str, about: str, content: str, is_image: bool) -> Artifact:
        key = artifact_key(overview.run["study"], name)
        return Artifact(key=key, description=about, content=content, is_image=is_image)

    artifacts = [
        artifact(name, name.capitalize(), "\n\n".join(blocks), False)
        for name, blocks in pages.items()
        if blocks
    ]
    if plot := plots.raw_against_estimate(points):
        about = f"{plot.title}, cohort {markdown_text(cohorts[0])}. {plot.caption}"
        artifacts.append(artifact("raw against estimate", about, plot.image, True))
    return artifacts


def _section(cohort: str, table: Listing) -> str:
    cells = markdown_table(table.header, table.rows, table.text_columns)
    return f"### Cohort {markdown_text(cohort)}\n\n{markdown_text(table.caption)}\n\n{cells}"
