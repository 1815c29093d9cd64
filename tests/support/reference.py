"""docs/algorithms.md, from what the algorithms declare and what their jobs write."""

import re

from qgis.core import QgsProcessingModelAlgorithm

from support.interface import Flag, default_of, output_fields
from support.jobs import algorithms
from trigpoint.algorithms.base import GROUPS
from trigpoint.algorithms.network import network_parameters

_KINDS = {
    "source": "layer",
    "multilayer": "layers",
    "sink": "layer",
    "fileDestination": "file",
    "boolean": "yes/no",
    "enum": "choice",
    "string": "text",
    "crs": "CRS",
    "matrix": "table",
}
_INTRODUCTION = """# Algorithm reference

The algorithms are under Trigpoint in the Processing toolbox. Models, scripts and `qgis_process` call them by their ids,
and give a choice by its number. Parameters marked † are under Advanced in the dialog. Every output is optional.

`make docs` writes this page from the algorithms. To change it, change their help."""


def _plain(text):
    return re.sub(r"([\\*|<])", r"\\\1", " ".join(text.split()))


def _table(header, rows):
    return "\n".join([f"| {' | '.join(header)} |", "|---" * len(header) + "|", *(f"| {' | '.join(r)} |" for r in rows)])


def _meaning(parameter):
    return f"*{_plain(parameter.description())}.* {_plain(parameter.help())}"


def _row(parameter):
    default, kind, meaning = default_of(parameter), parameter.type(), _meaning(parameter)
    if kind == "enum":
        meaning += "".join(f"<br>{number}: {_plain(option)}" for number, option in enumerate(parameter.options()))
    if default is None:
        shown = "" if parameter.flags() & Flag.FlagOptional else "required"
    elif kind == "boolean":
        shown = "yes" if default else "no"
    else:
        shown = "built in" if kind == "matrix" else f"{float(default):g}" if kind == "number" else _plain(str(default))
    return f"`{parameter.name()}`", _KINDS.get(kind, kind), shown, meaning


def _parameter_table(parameters):
    """In the order of the dialog. Field parameters that say the same share a row."""
    rows, fields = [], {}
    for parameter in sorted(parameters, key=lambda parameter: bool(parameter.flags() & Flag.FlagAdvanced)):
        name, *rest = _row(parameter)
        if parameter.flags() & Flag.FlagAdvanced:
            name += " †"
            if parameter.type() == "field":
                fields.setdefault((parameter.parentLayerParameterName(), parameter.help()), []).append(name)
                continue
        rows.append((name, *rest))
    rows += [
        (", ".join(names), "field", "", f"Of `{layer}`. {_plain(help)}") for (layer, help), names in fields.items()
    ]
    return _table(("Parameter", "Kind", "Default", "Meaning"), rows)


def _inputs(algorithm, shared):
    inputs = [parameter for parameter in algorithm.parameterDefinitions() if not parameter.isDestination()]
    own = [parameter for parameter in inputs if _row(parameter) not in map(_row, shared)]
    if any(algorithm.parameterDefinition(parameter.name()) is None for parameter in shared):
        return [_parameter_table(inputs)]
    lead = "It takes the [network parameters](#network-parameters)"
    return [f"{lead}, and:", _parameter_table(own)] if own else [f"{lead}."]


def _outputs(algorithm):
    fields, rows = output_fields(algorithm.name()), []
    for parameter in algorithm.destinationParameterDefinitions():
        listed = ", ".join(f"`{field.name()}`" for field in fields.get(parameter.name(), ()))
        meaning = _meaning(parameter) + f"<br>Fields: {listed}" * bool(listed)
        rows.append((f"`{parameter.name()}`", _KINDS.get(parameter.type(), parameter.type()), meaning))
    for output in algorithm.outputDefinitions():
        if not algorithm.parameterDefinition(output.name()):
            kind = output.type().removeprefix("output").lower()
            rows.append((f"`{output.name()}`", _KINDS.get(kind, kind), _plain(output.description())))
    return _table(("Output", "Kind", "Meaning"), rows)


def _section(algorithm, shared):
    if isinstance(algorithm, QgsProcessingModelAlgorithm):
        help = algorithm.helpContent()
        texts = ["A model, which the model designer can open and change.", help["ALG_DESC"]]
    else:
        texts = algorithm.paragraphs()
    head = [f"### {algorithm.displayName()}", f"`{algorithm.id()}`", *map(_plain, texts)]
    return [*head, *_inputs(algorithm, shared), _outputs(algorithm)]


def page():
    shared = network_parameters()
    groups = {title: [a for a in algorithms().values() if a.groupId() == group] for group, title in GROUPS.items()}
    for members in groups.values():
        members.sort(key=lambda a: (isinstance(a, QgsProcessingModelAlgorithm), a.name()))
    index = [
        (title, f"[{a.displayName()}](#{_anchor(a.displayName())})", _plain(a.shortDescription()))
        for title, members in groups.items()
        for a in members
    ]
    parts = [_INTRODUCTION, _table(("Group", "Algorithm", "What it does"), index)]
    parts += ["## Network parameters", "The algorithms that read a network share these.", _parameter_table(shared)]
    for title, members in groups.items():
        parts += [f"## {title}", *(part for algorithm in members for part in _section(algorithm, shared))]
    return "\n\n".join(parts) + "\n"


def _anchor(title):
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
