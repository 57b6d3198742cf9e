"""The Python API's page, made from its signatures and docstrings. Running this file rewrites it."""

import ast
import inspect
import re
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/api.md"
MODULES = ["nestflow", "nest_core", "nestflow.flows"]

OPENING = """\
# Python API

Every public name, with its signature and docstring. [In a notebook](notebook.md) introduces
`nestflow`, and [On arrays](python.md) introduces `nest_core`. The keywords of `nestflow.estimate`
are the [study file's keys](study-file.md).
"""


def prose(thing):
    """Return a docstring as Markdown: its sections as lists, and its examples as code."""
    parts = []
    for paragraph in inspect.cleandoc(thing.__doc__ or "").split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if title.startswith(">>>"):
            parts.append(f"```pycon\n{paragraph}\n```")
        elif title in ("Args:", "Attributes:", "Raises:", "Returns:"):
            entries = re.split(r"\n(?=\S)", textwrap.dedent(body))
            items = (re.sub(r"^([\w, ]+):", r"`\1`:", " ".join(e.split())) for e in entries)
            parts += [title, "\n".join(f"- {item}" for item in items)]
        else:
            parts.append(paragraph)
    return "\n\n".join(parts)


def signature(function, name):
    """Return a call as the source writes it, which no version of a library changes."""
    [node] = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    node.args.args = [each for each in node.args.args if each.arg not in ("self", "cls")]
    returns = "" if node.name == "__init__" else f" -> {ast.unparse(node.returns)}"
    call = f"{name}({ast.unparse(node.args)}){returns}"
    if len(call) > 88:
        call = re.sub(r", (?=\*|\w+:)", ",\n    ", call.replace("(", "(\n    ", 1))
    return f"```text\n{call}\n```"


def class_parts(kind, name):
    [node] = ast.parse(inspect.getsource(kind)).body
    if any(getattr(each, "name", "") == "__init__" for each in node.body):
        yield signature(kind.__init__, name)
    if ast.get_docstring(node):
        yield prose(kind)
    fields = [
        ast.unparse(each) for each in node.body if isinstance(each, ast.AnnAssign | ast.Assign)
    ]
    if fields := [field for field in fields if not field.startswith("_")]:
        yield "\n".join(["```text", *fields, "```"])
    public = {key: member for key, member in vars(kind).items() if not key.startswith("_")}
    yield "\n".join(
        f"- `{key}`: {' '.join(prose(member).split())}".removesuffix(": ")
        for key, member in public.items()
        if isinstance(member, property | cached_property)
    )
    for key in public:
        if inspect.isroutine(method := getattr(kind, key)) and callable(method):
            yield from (f"#### `{name}.{key}`", signature(method, key), prose(method))


def page():
    parts = [OPENING.strip()]
    for module in map(import_module, MODULES):
        parts.append(f"## `{module.__name__}`")
        for name in sorted(module.__all__, key=lambda name: (not name.islower(), name)):
            thing = getattr(module, name)
            thing = getattr(thing, "fn", thing)  # A Prefect flow wraps its function.
            parts.append(f"### `{module.__name__}.{name}`")
            if inspect.isclass(thing):
                parts += class_parts(thing, name)
            elif callable(thing):
                parts += [signature(thing, name), prose(thing)]
            else:
                parts.append(f"By name: {', '.join(f'`{key}`' for key in thing)}.")
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
