"""Every query that nestflow runs, as `.sql` files."""

from functools import cache
from importlib.resources import files
from string import Template


@cache
def _read(name: str) -> str:
    return files(__name__).joinpath(f"{name}.sql").read_text(encoding="utf-8")


class _Fragments(Template):
    # `$name` stays free for DuckDB's own parameters.
    pattern = r"\{\{(?P<named>\w+)\}\}(?P<braced>(?!))?(?P<escaped>(?!))?(?P<invalid>(?!))?"  # type: ignore[assignment]


def load(name: str, /, **fragments: str) -> str:
    """Return the query in `<name>.sql`, with each `{{placeholder}}` replaced by a fragment.

    A fragment is SQL that nestflow wrote. Users' text goes in as a `$parameter`, or through
    `identifier` or `literal` where DuckDB takes no parameter.
    """
    return _Fragments(_read(name)).substitute(fragments)


def identifier(name: str) -> str:
    """Quote a table or column name."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote a string."""
    return "'" + text.replace("'", "''") + "'"
