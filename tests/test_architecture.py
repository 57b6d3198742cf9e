"""The rules that keep data flowing one way."""

import ast
import doctest
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module

import pytest
from packaging.requirements import Requirement

from support.source import PACKAGES, ROOT, modules

MODULES = modules()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
MAY_IMPORT = {
    "nest_core": {"nest_core"},
    "nestflow.sql": set(),
    "nestflow.tasks": {"nest_core", "nestflow.sql", "nestflow.tasks"},
    "nestflow.flows": {"nestflow.tasks", "nestflow.flows"},
    "nestflow": {"nestflow.tasks"},
}


def package_of(name):
    return next((p for p in PACKAGES.values() if f"{name}.".startswith(f"{p}.")), None)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def libraries(package):
    return {
        name.partition(".")[0]
        for module, path in MODULES.items()
        for name in imports(path)
        if package_of(module) == package and not package_of(name)
    } - sys.stdlib_module_names


def test_each_package_imports_only_those_below_it():
    wrong = [
        (module, name)
        for module, path in MODULES.items()
        for name in imports(path)
        if package_of(name) not in {None, *MAY_IMPORT[package_of(module)]}
    ]
    assert wrong == []


def test_each_package_keeps_to_its_libraries():
    assert libraries("nest_core") == {"numpy", "scipy", "cvxpy"}
    assert libraries("nestflow.sql") == set()
    assert not libraries("nestflow.tasks") & {"prefect", "prefect_dask"}
    assert "duckdb" not in libraries("nestflow.flows")


def test_every_library_is_declared():
    extras = PROJECT["project"]["optional-dependencies"]
    declared = PROJECT["project"]["dependencies"]
    declared = declared + [line for name in extras.keys() - {"dev"} for line in extras[name]]
    names = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in declared}
    assert set().union(*map(libraries, PACKAGES.values())) <= names


def test_no_matplotlib_is_allowed_whose_figures_cannot_name_their_root():
    declared = map(Requirement, PROJECT["project"]["dependencies"])
    [allowed] = [each.specifier for each in declared if each.name == "matplotlib"]
    assert "3.9.4" not in allowed


@pytest.mark.parametrize(
    ("code", "spared"),
    [
        ("import nest_core", {"cvxpy", "pandas", "duckdb"}),
        ("import nestflow.tasks.run.processes", {"pydantic", "pandas", "duckdb"}),
        ("import nestflow.flows.launching, nestflow.flows.cli as c; c.build_parser()", {"numpy"}),
    ],
    ids=["the estimators", "a helper process", "what comes before the server's launch"],
)
def test_heavy_libraries_arent_loaded_for(code, spared):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert spared.isdisjoint(subprocess.check_output(command, text=True).split())


def test_the_estimators_folders_import_one_way():
    uses = defaultdict(set)
    for module, path in MODULES.items():
        if module.startswith("nest_core."):
            own = module.split(".")[1]
            used = {name.split(".")[1] for name in imports(path) if package_of(name)}
            uses[own] |= used - {own}
    # A circle makes this raise, and name the folders in it.
    order = list(TopologicalSorter(uses).static_order())
    assert order.index("likelihoods") < order.index("priors") < order.index("model")


def test_every_package_goes_into_the_wheel():
    packages = {name for name, path in MODULES.items() if path.name == "__init__.py"}
    assert packages == set(PROJECT["tool"]["setuptools"]["packages"])


@pytest.mark.parametrize("name", [n for n, path in MODULES.items() if ">>>" in path.read_text()])
def test_docstring_examples_run(name):
    failed, attempted = doctest.testmod(import_module(name))
    assert attempted
    assert not failed
