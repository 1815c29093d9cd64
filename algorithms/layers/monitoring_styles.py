"""The styles of displacements, compared stations and the tests of added observations."""

from __future__ import annotations

from qgis.core import QgsMarkerLineSymbolLayer, QgsSymbol, QgsVectorLayer

from .styles import AMBER, GREEN, GREY, INK, RED, line, marker, set_labels, set_rules

_MOVED = "\"status\" = 'moved'"
_DOUBTFUL = "\"status\" = 'doubtful'"


def _arrow(colour: str, width: float) -> QgsSymbol:
    symbol = line(colour, width)
    head = QgsMarkerLineSymbolLayer.create({"placement": "lastvertex"})
    head.setSubSymbol(marker("filled_arrowhead", colour, 1.5 + 5 * width, colour))
    symbol.appendSymbolLayer(head)
    return symbol


def displacements_style(layer: QgsVectorLayer) -> None:
    """Draws arrows: red for moved, amber for doubtful, and green for the others."""
    set_rules(
        layer,
        [
            ("Moved", _MOVED, _arrow(RED, 0.6)),
            ("Doubtful", _DOUBTFUL, _arrow(AMBER, 0.4)),
            ("Not significant", "ELSE", _arrow(GREEN, 0.25)),
        ],
    )


def compared_stations_style(layer: QgsVectorLayer) -> None:
    """Marks each station by its status, and labels those that moved with their displacement in mm."""
    set_rules(
        layer,
        [
            ("Moved", _MOVED, marker("circle", RED, 2.2)),
            ("Doubtful", _DOUBTFUL, marker("circle", AMBER, 1.9)),
            ("Fixed, not tested", "\"status\" = 'fixed'", marker("triangle", INK, 3.6)),
            ("Stable", "\"status\" = 'stable'", marker("square", GREEN, 1.6)),
            ("Not moved", "ELSE", marker("circle", "white", 1.6)),
        ],
    )
    length_label = "': ' || round(\"length\", 1) || ' mm' || coalesce(' (height ' || round(\"dh\", 1) || ')', '')"
    height_label = "': ' || round(\"dh\", 1) || ' mm'"
    displacement_label = f'if("de" IS NULL, {height_label}, {length_label})'
    set_labels(layer, f"\"name\" || if({_MOVED}, {displacement_label}, '')", expression=True)


def predictions_style(layer: QgsVectorLayer) -> None:
    """Draws added observations: red if they failed, green if they passed, and dashed grey if they are not tested."""
    set_rules(
        layer,
        [
            ("Failed", '"passed" IS NOT NULL AND NOT "passed"', line(RED, 0.8)),
            ("Passed", '"passed"', line(GREEN, 0.4)),
            ("Not predicted", "ELSE", line(GREY, 0.3, True)),
        ],
    )
