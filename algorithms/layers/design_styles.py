"""How observation plans, simulations, line precisions and error figures look in the project."""

from __future__ import annotations

from qgis.core import QgsGeometryGeneratorSymbolLayer, QgsVectorLayer

from .styles import AMBER, BLUE, GREY, INK, RED, VIOLET, area, line, marker, set_labels, set_rules, set_symbol

_PALE_GREEN = "#7cc9a0"  # a distance shows on both sides of the direction that is drawn over it


def plan_style(layer: QgsVectorLayer) -> None:
    """Styles an observation plan: angular and linear observations, over the base design if the layer has one."""
    angular = "\"type\" IN ('direction', 'angle', 'azimuth', 'true_azimuth', 'zenith')"
    rules = [
        ("Angular", f'"step" > 0 AND {angular}', line(INK, 0.25)),
        ("Linear", f'"step" > 0 AND NOT {angular}', line(_PALE_GREEN, 1.1)),
    ]
    if layer.minimumValue(layer.fields().indexOf("step")) == 0:
        rules.append(("Base design", '"step" = 0', line(GREY, 0.2, dashed=True)))
    set_rules(layer, rules)


def setups_style(layer: QgsVectorLayer) -> None:
    """Styles the set-ups of an observation plan, new ones in amber."""
    rules = [
        ("New set-up", '"new"', marker("circle", AMBER, 3.2)),
        ("Occupied in the base design", "ELSE", marker("circle", "white", 3.2)),
    ]
    set_rules(layer, rules)
    set_labels(layer, "name")


def comparison_style(layer: QgsVectorLayer) -> None:
    """Styles the stations of a reduced network, each labelled with the factor by which its error grows."""
    rules = [
        ("Occupied", '"occupied"', marker("circle", INK, 2.2)),
        ("Not occupied", "ELSE", marker("circle", "white", 2.6, outline=RED)),
    ]
    set_rules(layer, rules)
    set_labels(
        layer, '"name" || coalesce(\' ×\' || format_number(coalesce("maj_ratio", "h_ratio"), 2), \'\')', expression=True
    )


def errors_style(layer: QgsVectorLayer) -> None:
    """Styles simulated stations, each labelled with its empirical error divided by the predicted one."""
    set_symbol(layer, marker("circle", BLUE, 2.0))
    set_labels(layer, "\"name\" || coalesce(' ×' || format_number(\"ratio\", 2), '')", expression=True)


def lines_style(layer: QgsVectorLayer) -> None:
    """Styles lines, each labelled with its relative precision 1 : N to three digits."""
    set_symbol(layer, line(VIOLET, 0.35))
    set_labels(layer, '\'1:\' || format_number(round("ratio", 2 - floor(log10("ratio"))), 0)', VIOLET, expression=True)
    settings = layer.labeling().settings()
    settings.placement = type(settings).Placement.Line
    settings.dist = 0.5
    layer.labeling().setSettings(settings)


def figures_style(layer: QgsVectorLayer) -> None:
    """Styles error figures as pale areas."""
    set_symbol(layer, area(VIOLET, 0.12))


def poles_style(layer: QgsVectorLayer) -> None:
    """Styles the pole of each circle of standards as a dot, with a line to the centre."""
    symbol = line(VIOLET, 0.3)
    dot = QgsGeometryGeneratorSymbolLayer.create({"geometryModifier": "start_point($geometry)", "SymbolType": "Marker"})
    dot.setSubSymbol(marker("circle", VIOLET, 1.4, VIOLET))
    symbol.appendSymbolLayer(dot)
    set_symbol(layer, symbol)
