"""The public interface as lines of text, one fact a line."""

import dataclasses
import enum
import importlib
import inspect
import io
import re
from contextlib import redirect_stdout, suppress
from pathlib import Path

from qgis.core import QgsProcessingParameterDefinition
from qgis.PyQt.QtCore import QVariant

from support.jobs import algorithms, outcome
from trigpoint.engine import command

ROOT = Path(__file__).resolve().parents[2]
Flag = QgsProcessingParameterDefinition.Flag

# What a script needs to read, adjust and report. Whatever else the manual imports is public too.
ENGINE = {
    "errors": "TrigpointError InputError",
    "log": "Log",
    "network.model": "Network Stations Observations Role",
    "network.units": "Units AngleUnit LengthUnit",
    "network.weights": "Instrument",
    "geodesy.reduction": "Reduction Mode",
    "formats.delimited": "read_table",
    "formats.detect": "read_survey",
    "formats.survey": "as_tables",
    "reading.network": "read_network Reading",
    "adjustment.settings": "Settings Blunders",
    "adjustment.solution": "Solution",
    "adjustment.storage": "load_solution solution_bytes",
    "pipeline": "adjust preanalyse Result",
    "report.sheets": "points_sheet residuals_sheet",
    "report.adjustment": "adjustment_report",
    "command": "main",
    "api": "read adjust preanalyse points residuals summary report save load_solution save_solution Log TrigpointError",
}


def default_of(parameter):
    value = parameter.defaultValue()
    return None if isinstance(value, QVariant) or value == "" else value


def output_fields(name):
    """By output, the fields that the algorithm's job gives it."""
    sinks = [p.name() for p in algorithms()[name].destinationParameterDefinitions() if p.type() == "sink"]
    return {sink: list(outcome(name).layer(sink).fields()) for sink in sinks if sink in outcome(name).values}


def _algorithm_facts(name, algorithm):
    for parameter in algorithm.parameterDefinitions():
        start = f"{name}: parameter {parameter.name()}"
        yield f"{start} is {parameter.type()}"
        if parameter.flags() & Flag.FlagOptional:
            yield f"{start} is optional"
        if default_of(parameter) is not None:
            yield f"{start} defaults to {default_of(parameter)}"
        for number, option in enumerate(parameter.options() if parameter.type() == "enum" else ()):
            yield f"{start} option {number} is {option}"
    for output in algorithm.outputDefinitions():
        yield f"{name}: output {output.name()} is {output.type()}"
    for sink, fields in output_fields(name).items():
        for field in fields:
            yield f"{name}: output {sink} field {field.name()} is {QVariant.typeToName(field.type())}"


def _engine_names():
    names = {(module, name) for module, listed in ENGINE.items() for name in listed.split()}
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        text = page.read_text(encoding="utf-8")
        for module, listed in re.findall(r"^from trigpoint\.engine\.(\S+) import ([\w, ]+)", text, re.MULTILINE):
            names |= {(module, part.split()[0]) for part in listed.split(",")}
    return sorted(names)


def _engine_facts(module, name):
    value, start = getattr(importlib.import_module(f"trigpoint.engine.{module}"), name), f"engine.{module}: {name}"
    yield start
    if isinstance(value, enum.EnumMeta):
        yield from (f"{start}.{member.name} is {member.value}" for member in value)
    elif inspect.isfunction(value) or dataclasses.is_dataclass(value):
        for number, argument in enumerate(inspect.signature(value).parameters.values()):
            yield f"{start} argument {number} is {argument.name}"
            if argument.default is not argument.empty:
                yield f"{start} argument {argument.name} is optional"
    if inspect.isclass(value) and not isinstance(value, enum.EnumMeta):
        yield from (f"{start}.{member}" for member in vars(value) if not member.startswith("_"))


def _command_facts():
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        command.main(["adjust", "--help"])
    usage = printed.getvalue().partition("\n\n")[0]
    flags = set(re.findall(r"(?<!\S)--?[a-z][a-z-]*", printed.getvalue().partition("\n  -h, ")[2]))
    yield from (f"trigpoint adjust: flag {flag}" for flag in sorted(flags))
    for flag, choices in re.findall(r"(--[a-z-]+)\s+\{(.*?)\}", usage):
        yield from (f"trigpoint adjust: flag {flag} takes {choice}" for choice in choices.split(","))


def facts():
    found = [fact for name, algorithm in algorithms().items() for fact in _algorithm_facts(name, algorithm)]
    found += [fact for module, name in _engine_names() for fact in _engine_facts(module, name)]
    return [*found, *_command_facts()]
