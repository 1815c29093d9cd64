"""The engine's names that a release promised, one fact a line, and the check that each still holds.

They are all that the release's manual, interface snapshot or algorithms import: with their arguments, and with the
attributes of what they return, three levels deep. To add the facts of a new release, check it out as a folder named
`trigpoint` and run `python tests/support/released.py FOLDER`.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import sys
from functools import cached_property
from pathlib import Path

SNAPSHOT = Path(__file__).resolve().parents[1] / "data" / "released_engine.txt"
_DEPTH = 3


def _value(module, name):
    return getattr(__import__(f"trigpoint.{module}", fromlist=[name]), name)


def _classes_in(annotation, module):
    """The project's classes that an annotation names. It is read as text, since Python 3.9 cannot evaluate `A | B`."""
    text = getattr(annotation, "__forward_arg__", annotation)
    found = [vars(sys.modules[module]).get(word) for word in re.findall(r"\w+", str(text))]
    return [kind for kind in found if inspect.isclass(kind) and kind.__module__.startswith("trigpoint.")]


def _function_of(member):
    if isinstance(member, property):
        return member.fget
    return member.func if isinstance(member, cached_property) else getattr(member, "__func__", member)


def _gives(value):
    """The classes of what a released name returns or holds."""
    if inspect.isclass(value):
        return [value]
    if inspect.isfunction(value):
        return _classes_in(value.__annotations__.get("return"), value.__module__)
    items = value.values() if isinstance(value, dict) else value if isinstance(value, (tuple, list)) else [value]
    return list({type(item): None for item in items if type(item).__module__.startswith("trigpoint.")})


def _attributes(kind):
    """By public attribute of a class, the classes of its value."""
    found = {}
    for base in kind.__mro__[::-1]:
        if base.__module__.startswith("trigpoint."):
            for name, member in vars(base).items():
                if not name.startswith("_"):
                    found[name] = _gives(_function_of(member))
            for name, annotation in getattr(base, "__annotations__", {}).items():
                found[name] = _classes_in(annotation, base.__module__)
    return {name: classes for name, classes in found.items() if not name.startswith("_")}


def _arguments(value):
    """In order, with = after the optional ones. Empty for what takes none of its own."""
    if not (inspect.isfunction(value) or dataclasses.is_dataclass(value) or hasattr(value, "_fields")):
        return []
    arguments = inspect.signature(value).parameters.values() if callable(value) else ()
    return [argument.name + ("" if argument.default is argument.empty else "=") for argument in arguments]


def _members(value):
    return [f"{one.name}={one.value}".replace(" ", "_") for one in value] if isinstance(value, enum.EnumMeta) else []


def broken_part(fact):
    """What no longer holds of a fact, or None."""
    module, path, verb, *words = fact.split()
    name, *steps = path.split(".")
    value = _value(module, name)
    if verb == "takes":
        now = _arguments(value)
        changed = [old for old, new in zip(words, now + [""] * len(words)) if new not in (old, f"{old}=")]
        return changed + [new for new in now[len(words) :] if not new.endswith("=")] or None
    if verb == "is":
        return [word for word in words if word not in _members(value)] or None
    classes = _gives(value)
    for step in steps:
        classes = [inner for kind in classes for inner in _attributes(kind).get(step, ())]
    return [word for word in words if not any(word in _attributes(kind) for kind in classes)] or None


def _imported_names(root):
    names = set()
    for path in (root / "algorithms").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("engine"):
                for alias in node.names:
                    names.add((node.module, alias.name))
                    if inspect.ismodule(_value(node.module, alias.name)):
                        module = f"{node.module}.{alias.name}"
                        used = re.findall(rf"\b{alias.asname or alias.name}\.(\w+)", text)
                        names |= {(module, name) for name in used if hasattr(_value(node.module, alias.name), name)}
    for page in [*root.glob("*.md"), *root.glob("docs/*.md")]:
        for module, listed in re.findall(r"from trigpoint\.(engine\S+) import ([\w, ]+)", page.read_text("utf-8")):
            names |= {(module, name.strip()) for name in listed.split(",")}
    snapshot = (root / "tests" / "plugin" / "interface.txt").read_text(encoding="utf-8")
    return sorted(names | set(re.findall(r"^(engine\.\S+): (\w+)", snapshot, re.MULTILINE)))


def _facts(root):
    names = _imported_names(root)
    for module, name in names:
        value = _value(module, name)
        yield " ".join(
            [module, name, *(["takes", *_arguments(value)] if _arguments(value) else ["is", *_members(value)])]
        )
    level = [(f"{module} {name}", _gives(_value(module, name))) for module, name in names]
    seen = set()
    for _ in range(_DEPTH):
        deeper = []
        for path, classes in level:
            for kind in classes:
                if kind not in seen and ".solver." not in kind.__module__ and _attributes(kind):
                    seen.add(kind)
                    yield f"{path} has {' '.join(sorted(_attributes(kind)))}"
                    deeper += [(f"{path}.{name}", inner) for name, inner in _attributes(kind).items()]
        level = deeper


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    sys.path[0] = str(release.parent)
    importlib.import_module("trigpoint")
    earlier = SNAPSHOT.read_text(encoding="utf-8").splitlines() if SNAPSHOT.exists() else []
    SNAPSHOT.write_text("\n".join(sorted({*earlier, *_facts(release)})) + "\n", encoding="utf-8")
