"""The public surface of the installed nestflow, as lines of text.

    python tests/promises/surface.py

Run with a release installed, it adds that release's new lines to `released.txt`.
`test_released.py` reads each line as a promise.
"""

import argparse
import inspect
import lzma
import pkgutil
import tempfile
from contextlib import suppress
from enum import Enum
from importlib import import_module
from pathlib import Path

import numpy as np

ARCHIVE = Path(__file__).with_name("format_1.duckdb.xz")
RELEASED = Path(__file__).with_name("released.txt")
PACKAGES = ("nest_core", "nestflow.flows", "nestflow.sql", "nestflow.tasks")
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith(("nest_core", "nestflow"))


def exported():
    """Yield `module:name` for everything in an `__all__`."""
    yield from (f"nestflow:{name}" for name in import_module("nestflow").__all__)
    for package in PACKAGES:
        below = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        for module in (package, *(each.name for each in below)):
            yield from (
                f"{module}:{name}" for name in getattr(import_module(module), "__all__", ())
            )


def members(thing):
    """Return the public attributes that the project gave a class or an object."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = set() if inspect.isclass(thing) else set(getattr(thing, "__dict__", ()))
    for base in filter(is_ours, kind.__mro__):
        names |= {*vars(base), *vars(base).get("__annotations__", ())}
    names |= set(getattr(kind, "__members__", ()))
    public = {name for name in names if not name.startswith(("_", "model_config"))}
    return sorted(public | names & {"__len__", "__call__", "__iter__", "__getitem__"})


def shown(value):
    """Return a plain value as text, and None for one that has no lasting form."""
    if isinstance(value, Enum):
        return shown(value.value)
    if isinstance(value, tuple | list) and None not in (items := [shown(v) for v in value]):
        return f"[{', '.join(items)}]"
    return repr(value) if isinstance(value, str | int | float | None) else None


def arguments(path, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return
    for position, parameter in enumerate(parameters):
        if parameter.name.startswith("_") or parameter.name == "self":
            continue
        name = f"argument {path}({parameter.name})"
        if parameter.kind in POSITIONAL:
            yield f"{name} at {position}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{name} by name"
        if parameter.default is parameter.empty:
            yield f"{name} is required"
        else:
            yield f"{name} is optional"
            if default := shown(parameter.default):
                yield f"{name} defaults to {default}"


def described(path, thing):
    """Yield the lines of a function, a class or an object, and of its members."""
    yield f"name {path}"
    thing = getattr(thing, "fn", thing)  # A Prefect flow's function.
    is_class = inspect.isclass(thing)
    if inspect.isroutine(thing) or (is_class and not issubclass(thing, Enum)):
        # Pydantic's models take the study file's keys, which are listed as such.
        yield from () if hasattr(thing, "model_fields") else arguments(path, thing)
    if isinstance(thing, dict):
        yield from (f"name {path}[{key}]" for key in thing)
    if is_class:
        bases = [base for base in thing.__mro__[1:-1] if base.__module__ == "builtins"]
        yield from (f"name {path} is a {base.__name__}" for base in bases)
    for name in members(thing) if is_class or is_ours(type(thing)) else ():
        yield f"name {path}.{name}"
        member = inspect.getattr_static(thing, name, None)
        if isinstance(member, Enum) and is_class:
            yield f"name {path}.{name} is {shown(member)}"
        elif inspect.isfunction(getattr(member, "__func__", member)) and is_class:
            yield from arguments(f"{path}.{name}", getattr(thing, name))


def returned():
    """Return the objects that programs get without importing their classes, by where from."""
    from nest_core import FAMILIES, METHODS, Replicates, fit
    from nest_core.simulation import SETTINGS

    rng = np.random.default_rng(0)
    data = Replicates(np.repeat(np.arange(60), 6), rng.normal(size=360))
    result = fit(data, "nest")
    return {
        "FAMILIES[]": FAMILIES["normal"],
        "FAMILIES[].likelihood": type(FAMILIES["normal"].likelihood),
        "METHODS[]": METHODS["auto"],
        "SETTINGS[]": SETTINGS["weighted-4"],
        "fit().tuning.candidates[]": result.tuning.candidates[0],
        "fit().to_frame()": dict(result.to_frame()),
        "fit(npmle).extras": dict(fit(data, "npmle").extras),
    }


def resolve(path):
    module, name = path.split(":")
    return getattr(import_module(module), name)


def python(paths):
    for path in paths:
        with suppress(ImportError, AttributeError):
            yield from described(path, resolve(path))
    for path, thing in returned().items():
        yield from described(path, thing)
    for method in resolve("nest_core:METHODS").values():
        for family in resolve("nest_core:FAMILIES").values():
            if family.likelihood in method.likelihoods:
                yield f"name nest_core:METHODS[{method.name}] suits {family.name}"


def flags():
    from nestflow.flows.cli import build_parser

    [commands] = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        positional = [action for action in parser._actions if not action.option_strings]
        for action in parser._actions:
            for flag in action.option_strings or [f"#{positional.index(action) + 1}"]:
                name = f"flag {command} {flag}"
                yield f"{name} is {'required' if action.required else 'optional'}"
                amounts = {None: ["one"], 0: ["none"], "?": ["one", "none"], "+": ["one", "many"]}
                for amount in amounts.get(action.nargs, ["one", "many", "none"]):
                    yield f"{name} takes {amount}"
                yield from (f"{name} may be {choice}" for choice in action.choices or ())
                if isinstance(action, argparse._AppendAction):
                    yield f"{name} may be repeated"
                if not action.required and action.nargs != 0:
                    default = action.default
                    yield f"{name} defaults to {shown(default) or default}"


def forms(schema, whole):
    """Yield the TOML types and the words that a JSON schema accepts."""
    if "$ref" in schema:
        schema = whole["$defs"][schema["$ref"].rpartition("/")[2]]
    for option in schema.get("anyOf", ()):
        yield from forms(option, whole)
    if words := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        yield from map(repr, words)
    elif schema.get("type") == "array":
        # Where a key takes a list, one value will do.
        for form in forms(schema["items"], whole):
            yield from (form, f"list of {form}")
    elif schema.get("type", "null") != "null":
        yield schema.get("format", schema["type"]).replace("path", "string")


def keys():
    from nestflow.tasks import study

    sections = {"": study.Study} | {
        f"{name}.": kind for name, kind in study.SECTIONS.items() if name
    }
    for prefix, section in sections.items():
        schema = section.model_json_schema()
        for key, field in section.model_fields.items():
            name = f"key {prefix}{key}"
            yield f"{name} is {'required' if field.is_required() else 'optional'}"
            yield from (f"{name} takes {form}" for form in forms(schema["properties"][key], schema))
            if not field.is_required() and field.default not in (None, ()) and shown(field.default):
                yield f"{name} defaults to {shown(field.default)}"


def columns():
    from nestflow.tasks.results.reading import open_results

    listed = "select table_name, column_name, data_type from duckdb_columns where not internal"
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder) / "results.duckdb"
        results.write_bytes(lzma.decompress(ARCHIVE.read_bytes()))
        with open_results(results) as connection:
            found = connection.execute(f"{listed} order by table_name, column_index").fetchall()
    for table, column, kind in found:
        if not table.startswith("stored_"):
            yield f"column {table}.{column} is {kind.lower()}"


def surface(paths):
    """Return every line once, for the Python names in `paths` and all the rest."""
    return list(dict.fromkeys([*python(paths), *flags(), *keys(), *columns()]))


if __name__ == "__main__":
    promised = RELEASED.read_text(encoding="utf-8").splitlines()
    lines = dict.fromkeys([*promised, *surface(exported())])
    RELEASED.write_text("\n".join(lines) + "\n", encoding="utf-8")
