"""Every public module, class and function of the source says what it is, and a function says what it returns."""

import ast
from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider

ROOT = Path(__file__).resolve().parents[2]
# These are documented where they are first declared, and an algorithm's class by its help.
INHERITED = {
    *dir(QgsProcessingModelAlgorithm),
    *dir(QgsProcessingProvider),
    "declare",
    "execute",
    "initGui",
    "initProcessing",
}


def is_algorithm(node):
    return isinstance(node, ast.ClassDef) and [ast.unparse(base) for base in node.bases] == ["Algorithm"]


def undocumented(node, in_engine):
    for member in node.body:
        if not isinstance(member, (ast.ClassDef, ast.FunctionDef)) or member.name.startswith("_"):
            continue
        text = ast.get_docstring(member) or ""
        if isinstance(member, ast.ClassDef):
            if not text and not is_algorithm(member):
                yield member.name
            yield from undocumented(member, in_engine)
        elif in_engine or not isinstance(node, ast.ClassDef) or member.name not in INHERITED:
            plain = not any(ast.unparse(one).endswith(("property", "contextmanager")) for one in member.decorator_list)
            returns = plain and member.returns and ast.unparse(member.returns) != "None"
            if not text or (returns and not any(word in text for word in ("Returns", "returns", "Yields"))):
                yield member.name


def test_public_names_are_documented():
    files = [path for folder in ("engine", "algorithms", "plugin") for path in (ROOT / folder).rglob("*.py")]
    assert len(files) > 300
    missing = []
    for path in files:
        module, name = ast.parse(path.read_text(encoding="utf-8")), path.relative_to(ROOT)
        if not ast.get_docstring(module):
            missing.append(str(name))
        missing += [f"{name}: {member}" for member in undocumented(module, name.parts[0] == "engine")]
    assert missing == []
