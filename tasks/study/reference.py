"""The manual's tables of keys, made from the models so that the two can't drift apart."""

import json

from nestflow.tasks.study.inputs import InputFile, describe
from nestflow.tasks.study.loading import SECTIONS, keys_of


def key_table(section: str) -> str:
    """Return a Markdown table of a section's keys, or of the top-level ones for ""."""
    model = SECTIONS[section]
    # The keys that say how to read a file are listed once, under [source].
    shared = set(InputFile.model_fields) - {"path", "time"} if section == "risk_free" else set()
    lines = ["| key | default | meaning |", "|---|---|---|"]
    for key in keys_of(section):
        if key not in shared and (section or key not in SECTIONS):
            default = model.model_fields[key].default
            is_shown = isinstance(default, str | int | float | tuple) and default != ()
            shown = f"`{json.dumps(default)}`" if is_shown else ""
            lines.append(f"| `{key}` | {shown} | {describe(model, key)} |")
    return "\n".join(lines)
