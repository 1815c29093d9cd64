"""How displacements and the tests of added observations look."""

from __future__ import annotations

from qgis.core import QgsMarkerLineSymbolLayer, QgsSymbol, QgsVectorLayer

from .styles import AMBER, GREEN, GREY, INK, RED, line, marker, set_labels, set_rules

_MOVED, _DOUBTFUL = "\"status\" = 'moved'", "\"status\" = 'doubtful'"


def _arrow(colour: str, width: float) -> QgsSymbol:
    head, symbol = QgsMarkerLineSymbolLayer.create({"placement": "lastvertex"}), line(colour, width)
    head.setSubSymbol(marker("filled_arrowhead", colour, 1.5 + 5 * width, colour))
    symbol.appendSymbolLayer(head)
    return symbol


def displacements_style(layer: QgsVectorLayer) -> None:
    set_rules(
        layer,
        [
            ("Moved", _MOVED, _arrow(RED, 0.6)),
            ("Doubtful", _DOUBTFUL, _arrow(AMBER, 0.4)),
            ("Not significant", "ELSE", _arrow(GREEN, 0.25)),
        ],
    )


def compared_stations_style(layer: QgsVectorLayer) -> None:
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
    amount = "': ' || round(\"length\", 1) || ' mm' || coalesce(' (height ' || round(\"dh\", 1) || ')', '')"
    height = "': ' || round(\"dh\", 1) || ' mm'"
    set_labels(layer, f'"name" || if({_MOVED}, if("de" IS NULL, {height}, {amount}), \'\')', expression=True)


def predictions_style(layer: QgsVectorLayer) -> None:
    set_rules(
        layer,
        [
            ("Fails", '"passed" IS NOT NULL AND NOT "passed"', line(RED, 0.8)),
            ("Passes", '"passed"', line(GREEN, 0.4)),
            ("Nothing predicts it", "ELSE", line(GREY, 0.3, True)),
        ],
    )
