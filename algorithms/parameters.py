"""Parameters and output values in one line each, always with help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QCoreApplication

from ..engine.parameters import declaration

Parameter = Any  # a QgsProcessingParameterDefinition
TABLE = QgsProcessing.SourceType.TypeVector  # any vector layer, with geometry or without
GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
POINT = QgsProcessing.SourceType.TypeVectorPoint
LINE = QgsProcessing.SourceType.TypeVectorLine
POLYGON = QgsProcessing.SourceType.TypeVectorPolygon
_SOLUTION_FILES = "Trigpoint solutions (*.npz)"


def tr(text: str) -> str:
    """Returns the text in the user's language."""
    # Qt 5 takes ASCII alone as the key of a translation.
    return QCoreApplication.translate("Trigpoint", text) if text.isascii() else text


def with_help(parameter: Parameter, help: str) -> Parameter:
    """Returns the parameter, with this help text."""
    parameter.setHelp(tr(help))
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    """Returns the parameters, moved under Advanced in the dialog."""
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return list(parameters)


def declared(*declarations: declaration.Parameter) -> list[Parameter]:
    """Returns the dialog's parameters for those that the engine declares."""
    made = list(map(_from_declaration, declarations))
    advanced(*(parameter for parameter, one in zip(made, declarations) if one.advanced))
    return made


def _from_declaration(one: declaration.Parameter) -> Parameter:
    words = one.name, one.label, one.help
    if isinstance(one, declaration.Number):
        return number(*words, one.default, one.least, one.most)
    if isinstance(one, declaration.Choice):
        optional = one.default is None or one.optional
        return choice(*words, [option.label for option in one.options], one.default, optional)
    if isinstance(one, declaration.Flag):
        return flag(*words, one.default)
    if isinstance(one, declaration.File):
        return file(*words, file_filter(one.label, one.patterns), optional=True)
    if isinstance(one, declaration.Field):
        return field(*words, one.layer)
    if isinstance(one, declaration.Expression):
        return with_help(QgsProcessingParameterExpression(one.name, tr(one.label), None, one.layer, True), one.help)
    return crs(*words) if isinstance(one, declaration.Crs) else text(*words)


def file_filter(label: str, patterns: str) -> str:
    """Returns the filter of a file dialog, for these patterns in either case."""
    return f"{label} ({patterns} {patterns.upper()});;All files (*)"


def source(name: str, label: str, help: str, kind: Any = TABLE, optional: bool = False) -> Parameter:
    """Returns a parameter for an input layer of this kind."""
    return with_help(QgsProcessingParameterFeatureSource(name, tr(label), [kind], optional=optional), help)


def field(name: str, label: str, help: str, layer: str) -> Parameter:
    """Returns an optional parameter for a field of the layer parameter `layer`. It overrides the match by name."""
    return with_help(QgsProcessingParameterField(name, tr(label), None, layer, optional=True), help)


def number(
    name: str, label: str, help: str, default: float | None, least: float | None = None, most: float | None = None
) -> Parameter:
    """Returns a parameter for a number, which is optional where the default is None."""
    return _number(QgsProcessingParameterNumber.Type.Double, name, label, help, default, least, most)


def integer(
    name: str, label: str, help: str, default: int | None, least: int | None = None, most: int | None = None
) -> Parameter:
    """Returns a parameter for a whole number, which is optional where the default is None."""
    return _number(QgsProcessingParameterNumber.Type.Integer, name, label, help, default, least, most)


def _number(
    kind: Any, name: str, label: str, help: str, default: float | None, least: float | None, most: float | None
) -> Parameter:
    parameter = QgsProcessingParameterNumber(name, tr(label), kind, default, default is None)
    if least is not None:
        parameter.setMinimum(least)
    if most is not None:
        parameter.setMaximum(most)
    if kind == QgsProcessingParameterNumber.Type.Double:
        parameter.setMetadata({"widget_wrapper": {"decimals": 3}})
    return with_help(parameter, help)


def choice(
    name: str, label: str, help: str, options: Sequence[str], default: int | None = 0, optional: bool = False
) -> Parameter:
    """Returns a parameter for one of the options.

    One that is added to a released algorithm must be `optional`, or QGIS finds the models that lack it invalid.
    """
    names = [tr(option) for option in options]
    return with_help(QgsProcessingParameterEnum(name, tr(label), names, False, default, optional), help)


def flag(name: str, label: str, help: str, default: bool = False) -> Parameter:
    """Returns a parameter for yes or no."""
    return with_help(QgsProcessingParameterBoolean(name, tr(label), default), help)


def text(name: str, label: str, help: str, default: str | None = None) -> Parameter:
    """Returns an optional parameter for a text."""
    return with_help(QgsProcessingParameterString(name, tr(label), default, optional=True), help)


def crs(name: str, label: str, help: str) -> Parameter:
    """Returns an optional parameter for a CRS."""
    return with_help(QgsProcessingParameterCrs(name, tr(label), optional=True), help)


def file(name: str, label: str, help: str, filter: str = "", optional: bool = False) -> Parameter:
    """Returns a parameter for a file to read."""
    return with_help(QgsProcessingParameterFile(name, tr(label), optional=optional, fileFilter=filter), help)


def solution(name: str, label: str, help: str, optional: bool = False) -> Parameter:
    """Returns a parameter for a solution file to read."""
    return file(name, label, help, f"{_SOLUTION_FILES};;All files (*.*)", optional)


def sink(name: str, label: str, help: str, kind: Any = GEOMETRY, default: bool = True) -> Parameter:
    """Returns an optional output layer. `default` says whether the dialog offers to make it."""
    return with_help(QgsProcessingParameterFeatureSink(name, tr(label), kind, None, True, default), help)


def destination(name: str, label: str, help: str, filter: str, default: bool = True) -> Parameter:
    """Returns an optional output file. `default` says whether the dialog offers to make it."""
    return with_help(QgsProcessingParameterFileDestination(name, tr(label), filter, None, True, default), help)


def report(label: str) -> Parameter:
    """Returns the output REPORT. The label is all that tells reports apart in the Results Viewer."""
    return destination("REPORT", label, "One self-contained HTML file, fit to print.", "HTML files (*.html)")


def solution_output() -> Parameter:
    """Returns the output SOLUTION."""
    help = "All that later algorithms need, as a .npz file. Give it a file name if you want to use it in one."
    return destination("SOLUTION", "Solution", help, _SOLUTION_FILES)


def number_output(name: str, label: str) -> QgsProcessingOutputNumber:
    """Returns an output value that is a number."""
    return QgsProcessingOutputNumber(name, tr(label))


def flag_output(name: str, label: str) -> QgsProcessingOutputBoolean:
    """Returns an output value that is yes or no."""
    return QgsProcessingOutputBoolean(name, tr(label))
