"""QGIS 4 runs on Qt 6, where an enum member is reached only through its enum. These tests read the source for that."""

import ast
import importlib
import json
import subprocess

import pytest

from support.environments import LINTERS
from tools import ROOT

SOURCES = [path.read_text(encoding="utf-8") for top in ("plugin", "algorithms") for path in (ROOT / top).rglob("*.py")]

# qgis.PyQt adds these to Qt 6's QVariant.
KEPT_BY_QGIS = {
    f"QtCore.QVariant.{name}" for name in ("Bool", "Int", "LongLong", "Double", "String", "Date", "DateTime")
}

ON_QT6 = """
import functools, importlib, json, sys
def exists(name):
    module, *rest = name.split(".")
    try:
        return functools.reduce(getattr, rest, importlib.import_module("PyQt6." + module)) is not None
    except (AttributeError, ImportError):
        return False
print(json.dumps([name for name in sys.argv[1:] if not exists(name)]))
"""


def qgis_names(source):
    """(module, attributes) of every dotted name that starts with an import from qgis, or with an alias of one."""
    tree, known = ast.parse(source), {}

    def spelled(node):
        if isinstance(node, ast.Attribute) and (start := spelled(node.value)):
            return start[0], (*start[1], node.attr)
        return known.get(node.id) if isinstance(node, ast.Name) else None

    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis."):
            known.update({alias.asname or alias.name: (node.module, (alias.name,)) for alias in node.names})
    for node in tree.body:
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name) and spelled(node.value):
            known[node.targets[0].id] = spelled(node.value)
    return set(filter(None, map(spelled, ast.walk(tree))))


def unscoped(names):
    found = []
    for module, attributes in names:
        owner, value = None, importlib.import_module(module)
        for attribute in attributes:
            owner, value = value, getattr(value, attribute, None)
        is_member = isinstance(value, int) and type(value) not in (int, bool)
        if is_member and owner is not type(value) and f"QtCore.{'.'.join(attributes)}" not in KEPT_BY_QGIS:
            found.append(".".join(attributes))
    return found


def missing_from_qt6(names):
    qt = {".".join([module.rpartition(".")[2], *attributes]) for module, attributes in names if ".PyQt." in module}
    return json.loads(subprocess.check_output([LINTERS, "-I", "-c", ON_QT6, *sorted(qt - KEPT_BY_QGIS)]))


@pytest.mark.parametrize("check", [unscoped, missing_from_qt6])
def test_the_plugin_passes(check):
    names = set().union(*map(qgis_names, SOURCES))
    assert len(names) > 50
    assert check(names) == []


def test_no_member_is_used_that_versions_in_between_may_lack():
    """QGIS 3.26 and 3.30 renamed the members of these enums, and only later versions are known to alias them."""
    paths = [attributes for source in SOURCES for _, attributes in qgis_names(source)]
    assert [path for path in paths if len(path) > 2 and path[1] in ("QuadrantPosition", "GeometryType")] == []


def test_the_checks_catch_the_old_spellings():
    names = qgis_names(
        "from qgis.core import QgsWkbTypes as W, QgsFeatureSink\n"
        "from qgis.PyQt.QtCore import Qt, QRegExp\n"
        "Sink = QgsFeatureSink\n"
        "use(W.Point, W.Type.Point, Sink.FastInsert, Qt.DashLine, Qt.PenStyle.DashLine, QRegExp)"
    )
    assert sorted(unscoped(names)) == ["QgsFeatureSink.FastInsert", "QgsWkbTypes.Point", "Qt.DashLine"]
    assert missing_from_qt6(names) == ["QtCore.QRegExp", "QtCore.Qt.DashLine"]
