"""How plans, simulations, line precisions and error figures look in the project."""

from __future__ import annotations

from qgis.core import QgsGeometryGeneratorSymbolLayer, QgsVectorLayer

from .styles import AMBER, BLUE, GREY, INK, RED, VIOLET, area, line, marker, set_labels, set_rules, set_symbol

_PALE_GREEN = "#7cc9a0"  # a distance shows on both sides of the direction that is drawn over it


def plan_style(layer: QgsVectorLayer) -> None:
    angular = "\"type\" IN ('direction', 'angle', 'azimuth', 'true_azimuth', 'zenith')"
    set_rules(
        layer,
        [
            ("Angular", f'"step" > 0 AND {angular}', line(INK, 0.25)),
            ("Linear", f'"step" > 0 AND NOT {angular}', line(_PALE_GREEN, 1.1)),
            *[("Base design", '"step" = 0', line(GREY, 0.2, True))]
            * (layer.minimumValue(layer.fields().indexOf("step")) == 0),
        ],
    )


def setups_style(layer: QgsVectorLayer) -> None:
    new, again = marker("circle", AMBER, 3.2), marker("circle", "white", 3.2)
    set_rules(layer, [("New set-up", '"new"', new), ("Occupied in the base design", "ELSE", again)])
    set_labels(layer, "name")


def comparison_style(layer: QgsVectorLayer) -> None:
    there, away = marker("circle", INK, 2.2), marker("circle", "white", 2.6, RED)
    set_rules(layer, [("Occupied", '"occupied"', there), ("Not occupied", "ELSE", away)])
    set_labels(
        layer, '"name" || coalesce(\' ×\' || format_number(coalesce("maj_ratio", "h_ratio"), 2), \'\')', INK, True
    )


def errors_style(layer: QgsVectorLayer) -> None:
    set_symbol(layer, marker("circle", BLUE, 2.0))
    set_labels(layer, "\"name\" || coalesce(' ×' || format_number(\"ratio\", 2), '')", INK, True)


def lines_style(layer: QgsVectorLayer) -> None:
    set_symbol(layer, line(VIOLET, 0.35))
    set_labels(layer, '\'1:\' || format_number(round("ratio", 2 - floor(log10("ratio"))), 0)', VIOLET, True)
    settings = layer.labeling().settings()
    settings.placement, settings.dist = type(settings).Placement.Line, 0.5
    layer.labeling().setSettings(settings)


def figures_style(layer: QgsVectorLayer) -> None:
    set_symbol(layer, area(VIOLET, 0.12))


def poles_style(layer: QgsVectorLayer) -> None:
    """A dot at the pole, and a line to the centre."""
    symbol = line(VIOLET, 0.3)
    dot = QgsGeometryGeneratorSymbolLayer.create({"geometryModifier": "start_point($geometry)", "SymbolType": "Marker"})
    dot.setSubSymbol(marker("circle", VIOLET, 1.4, VIOLET))
    symbol.appendSymbolLayer(dot)
    set_symbol(layer, symbol)
