"""Station and observation layers for typing and digitising: their fields, and the entry form of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qgis.core import QgsDefaultValue, QgsEditorWidgetSetup, QgsFieldConstraints, QgsVectorLayer

from ...engine.network.kinds import KINDS
from ...engine.network.model import Role
from ..parameters import tr
from . import styles

_CONSTRAINT = QgsFieldConstraints.Constraint
_STRENGTH = QgsFieldConstraints.ConstraintStrength
_NULL = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"  # how a value map spells NULL
Widget = tuple[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Entry:
    """One field of an entry form."""

    kind: type
    label: str
    widget: Widget = field(default_factory=lambda: ("TextEdit", {}))
    default: str = ""  # an expression
    rule: str = ""  # an expression that must hold, and
    advice: str = ""  # what the form says when it does not
    binding: bool = True  # otherwise the form only warns
    unique: bool = False


def _drop_down(values: Sequence[str], empty: str = "") -> Widget:
    entries = [{value: value} for value in values]
    return "ValueMap", {"map": [{empty: _NULL}, *entries] if empty else entries}


def _positive(name: str, label: str) -> Entry:
    return Entry(float, label, rule=f'"{name}" IS NULL OR "{name}" > 0', advice="Above zero, or empty")


def _control_sd(axis: str, applies: str) -> Entry:
    rule = f'coalesce("sd_{axis}" > 0, NOT coalesce({applies}, false))'
    return Entry(float, f"sd_{axis} (mm)", rule=rule, advice="A weighted station needs a standard deviation above zero")


def _coordinate(name: str, axis: str) -> Entry:
    rule = f'"{name}" IS NULL OR coalesce(abs("{name}" - {axis}($geometry)) < 0.001, true)'
    advice = "Leave it empty for a point on the map. To type coordinates, add a row in the attribute table"
    return Entry(float, f"{name} (if not on the map)", rule=rule, advice=advice)


_ROLES = [role.name.lower() for role in (Role.FREE, Role.FIXED, Role.WEIGHTED, Role.DATUM)]
_PLACED = '"role" = \'weighted\' AND ($geometry IS NOT NULL OR "east" IS NOT NULL)'
_COMPLETING: Widget = "UniqueValues", {"Editable": True}
_TICK: Widget = "CheckBox", {}

STATION_FORM = {
    "name": Entry(str, "name", rule="coalesce(trim(\"name\"), '') <> ''", advice="Name the station", unique=True),
    "role": Entry(str, "role", _drop_down(_ROLES), "'free'"),
    "east": _coordinate("east", "x"),
    "north": _coordinate("north", "y"),
    "height": Entry(float, "height (m)"),
    "role_h": Entry(str, "role_h (role of the height)", _drop_down(_ROLES, "(as role)")),
    "sd_east": _control_sd("east", _PLACED),
    "sd_north": _control_sd("north", _PLACED),
    "sd_height": _control_sd("height", 'coalesce("role_h", "role") = \'weighted\' AND "height" IS NOT NULL'),
}

OBSERVATION_FORM = {
    "type": Entry(str, "type", _drop_down([kind.name for kind in KINDS]), "'distance'", '"type" IS NOT NULL', "Choose"),
    "from": Entry(str, "from (empty: the line's start)", _COMPLETING),
    "to": Entry(
        str,
        "to (empty: the line's end)",
        _COMPLETING,
        rule='coalesce("to" <> "from" OR "to" = \'\', true)',
        advice="Another station than from",
    ),
    "back": Entry(
        str,
        "back (of an angle)",
        _COMPLETING,
        rule='coalesce("back", \'\') = \'\' OR ("type" = \'angle\' AND coalesce("back" NOT IN ("from", "to"), true))',
        advice="Only for an angle, and another station than from and to",
    ),
    # Text, so that an angle can be typed in degrees, minutes and seconds.
    "value": Entry(
        str,
        "value (m, or an angle such as 100-00-08.5)",
        rule="coalesce(\"value\", '') <> ''",
        advice="Only a design may leave it empty",
        binding=False,
    ),
    "sd": _positive("sd", "sd (std. dev., mm or ″; empty: the instrument's)"),
    "set": Entry(str, "set (of directions)"),
    "hi": Entry(float, "hi (instrument height, m)"),
    "ht": Entry(float, "ht (target height, m)"),
    "length": _positive("length", "length (levelled, m)"),
    "held": Entry(bool, "held (met exactly)", _TICK, "false"),
    "enabled": Entry(bool, "enabled", _TICK, "true"),
    "group": Entry(str, "group (for variances)", _COMPLETING),
}


def _set_form(layer: QgsVectorLayer, form: Mapping[str, Entry]) -> None:
    fields = layer.fields()
    if fields.lookupField("fid") >= 0:
        layer.setEditorWidgetSetup(fields.lookupField("fid"), QgsEditorWidgetSetup("Hidden", {}))
    for name, entry in form.items():
        index = fields.lookupField(name)
        layer.setFieldAlias(index, tr(entry.label))
        layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup(entry.widget[0], dict(entry.widget[1])))
        layer.setDefaultValueDefinition(index, QgsDefaultValue(entry.default))
        if entry.unique:
            layer.setFieldConstraint(index, _CONSTRAINT.ConstraintUnique, _STRENGTH.ConstraintStrengthHard)
        if entry.rule:
            strength = _STRENGTH.ConstraintStrengthHard if entry.binding else _STRENGTH.ConstraintStrengthSoft
            layer.setConstraintExpression(index, entry.rule, tr(entry.advice))
            layer.setFieldConstraint(index, _CONSTRAINT.ConstraintExpression, strength)


def station_entry(layer: QgsVectorLayer) -> None:
    """Gives a station layer its style and its entry form."""
    styles.stations_style(layer)
    _set_form(layer, STATION_FORM)


def observation_entry(layer: QgsVectorLayer) -> None:
    """Gives an observation layer its style and its entry form."""
    styles.observations_style(layer)
    _set_form(layer, OBSERVATION_FORM)


def store_in_geopackage(source: str, style: styles.Style) -> str:
    """Stores the style as the layer's default, so the form comes into any project. Returns what went wrong, or ''."""
    if not source.partition("|")[0].lower().endswith(".gpkg"):
        return ""
    layer = QgsVectorLayer(source, "", "ogr", QgsVectorLayer.LayerOptions(False))
    if not layer.isValid():
        return "it cannot be opened again"
    style(layer)
    arguments = f"Trigpoint {style.__name__}", "Entry form", True, ""
    if hasattr(layer, "saveStyleToDatabaseV2"):  # from QGIS 3.44, where the other is deprecated
        return layer.saveStyleToDatabaseV2(*arguments)[1] or ""
    return layer.saveStyleToDatabase(*arguments) or ""
