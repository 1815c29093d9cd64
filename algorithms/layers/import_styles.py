"""How imported layers look."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from .styles import AMBER, BLUE, GREEN, GREY, RED, area, line, marker, set_labels, set_rules, set_symbol


def observations(layer: QgsVectorLayer) -> None:
    """Draws levelling, vectors, disabled rows and the other observations each in a colour of their own."""

    def of(*types: str) -> str:
        return f'"enabled" AND "type" IN ({", ".join(map(repr, types))})'

    set_rules(
        layer,
        [
            ("Disabled", 'NOT "enabled"', line(RED, 0.25, True)),
            ("Angles and distances", "ELSE", line(GREY)),
            ("Levelling", of("dh"), line(GREEN, 0.5)),
            ("Vectors", of("dx", "dy", "dz", "de", "dn", "du"), line(BLUE, 0.35)),
        ],
    )


def computed(layer: QgsVectorLayer) -> None:
    """Draws the computed positions in grey, with their names."""
    set_symbol(layer, marker("circle", "white", 1.5, GREY))
    set_labels(layer, "name", "#556172")


def parcels(layer: QgsVectorLayer) -> None:
    """Draws the parcels in amber, with their names."""
    set_symbol(layer, area(AMBER, 0.12))
    set_labels(layer, "name", "#8a5500")
