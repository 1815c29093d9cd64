"""Imports point one way: plugin, algorithms, engine; and no package of the engine imports one that imports it."""

import ast
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def imports(path):
    """Dotted names; the project's own start with 'trigpoint' if they were written as relative ones."""
    package = ["trigpoint", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (f"outside.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ["outside"]
            yield from (".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names)


IMPORTS = [
    (path.relative_to(ROOT).with_suffix("").parts, tuple(name.split(".")))
    for folder in ("plugin", "algorithms", "engine")
    for path in (ROOT / folder).rglob("*.py")
    if not path.read_text(encoding="utf-8").startswith('"""Released names')  # the project does not import these
    for name in imports(path)
]


def libraries(folder):
    names = {name[1] for module, name in IMPORTS if module[0] == folder and name[0] == "outside"}
    return names - sys.stdlib_module_names


def test_the_engine_needs_four_libraries_and_no_qgis():
    assert libraries("engine") == {"numpy", "scipy", "pyproj", "shapely"}


def test_the_rest_needs_only_what_qgis_brings_and_imports_itself_relatively():
    assert libraries("algorithms") | libraries("plugin") <= {"qgis", "osgeo", "numpy", "shapely"}


def test_pyproj_stays_on_its_own_thread():
    users = {module for module, name in IMPORTS if name[:2] == ("outside", "pyproj")}
    assert users == {("engine", "geodesy", "proj_thread")}


@pytest.mark.parametrize(("folder", "allowed"), [("engine", {"engine"}), ("algorithms", {"algorithms", "engine"})])
def test_layers_import_downwards(folder, allowed):
    assert {name[1] for module, name in IMPORTS if module[0] == folder and name[0] == "trigpoint"} == allowed


def test_the_engine_has_no_cycle_of_packages():
    uses = {}
    for module, name in IMPORTS:
        if module[0] == "engine" and name[:2] == ("trigpoint", "engine") and name[2] != module[1]:
            uses.setdefault(module[1], set()).add(name[2])
    order = list(TopologicalSorter(uses).static_order())  # a CycleError names the packages
    assert order.index("network") < order.index("adjustment") < order.index("pipeline") < order.index("report")
    assert uses.get("solver", set()) <= {"errors", "log", "ties"}, "the solver knows no surveying"
