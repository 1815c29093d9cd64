"""How output layers look when they arrive in the project."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, Callable

from qgis.core import (
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProcessingLayerPostProcessorInterface,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from .features import POINT_LAYER, real_crs
from .stacking import restack

Style = Callable[[QgsVectorLayer], None]
INK, GREY, BLUE, RED, GREEN, AMBER, VIOLET = "#1c2430", "#8591a3", "#1565c0", "#d32f2f", "#1a7f4b", "#e08a00", "#7b3fa0"


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style | None, title: str) -> None:
        super().__init__()
        self.style, self.title = style, title

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if self.title:
            layer.setName(self.title)
        if self.style and isinstance(layer, QgsVectorLayer):
            self.style(layer)
            layer.triggerRepaint()
        if not real_crs(layer.crs()).isValid():
            layer.setCrs(real_crs(layer.crs()))
        restack(layer, context)


# QGIS keeps only the C++ half of a post-processor alive.
_STYLERS: deque[_Styler] = deque(maxlen=2000)


def style_on_loading(context: Any, layer: str, style: Style | None, title: str) -> None:
    """Has the layer styled and named when it arrives in the project, if it is going to."""
    if (style or title) and context.willLoadLayerOnCompletion(layer):
        _STYLERS.append(_Styler(style, title))
        context.layerToLoadOnCompletionDetails(layer).setPostProcessor(_STYLERS[-1])


def marker(shape: str, fill: str, size: float, outline: str = INK) -> QgsSymbol:
    """Returns a point symbol. Its size is in mm."""
    look = {"name": shape, "color": fill, "size": str(size), "outline_color": outline, "outline_width": "0.3"}
    return QgsMarkerSymbol.createSimple(look)


def line(colour: str, width: float = 0.25, dashed: bool = False) -> QgsSymbol:
    """Returns a line symbol. Its width is in mm."""
    return QgsLineSymbol.createSimple(
        {"color": colour, "width": str(width), "line_style": "dash" if dashed else "solid"}
    )


def area(colour: str, opacity: float = 0.18, width: float = 0.35) -> QgsSymbol:
    """Returns a clear fill with an outline of the same colour."""
    fill = QColor(colour)
    rgba = f"{fill.red()},{fill.green()},{fill.blue()},{round(255 * opacity)}"
    return QgsFillSymbol.createSimple({"color": rgba, "outline_color": colour, "outline_width": str(width)})


def tint(colour: str, strength: float) -> QgsSymbol:
    """Returns a pale, nearly opaque fill, for an area over its input, whose colour would show in a clear one."""
    symbol = area(colour)
    pale = (round(255 - strength * (255 - part)) for part in QColor(colour).getRgb()[:3])
    symbol.setColor(QColor(*pale, 240))
    return symbol


def set_symbol(layer: QgsVectorLayer, symbol: QgsSymbol) -> None:
    """Draws all features with one symbol."""
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def set_rules(layer: QgsVectorLayer, rules: Sequence[tuple[str, str, QgsSymbol]]) -> None:
    """Draws by rules of (label, expression, symbol); the expression may be ELSE. Earlier rules are drawn on top."""
    root = QgsRuleBasedRenderer.Rule(None)
    for index, (label, expression, symbol) in enumerate(rules):
        for part in symbol.symbolLayers():
            part.setRenderingPass(len(rules) - index)
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, expression, label, "", expression == "ELSE"))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def set_labels(layer: QgsVectorLayer, field: str, colour: str = INK, expression: bool = False) -> None:
    """Labels the features. A name has one place, so that a station in several layers is named once."""
    halo, look, settings = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.8)
    look.setBuffer(halo)
    look.setSize(9)
    look.setColor(QColor(colour))
    settings.fieldName = field
    settings.isExpression = expression
    settings.dist = 1.8
    settings.priority = 8 if expression else 5 if colour == INK else 3
    if not expression and layer.geometryType() == POINT_LAYER:
        settings.placement = QgsPalLayerSettings.Placement.OverPoint
        settings.quadOffset = QgsPalLayerSettings.QuadrantPosition(2)  # above right, renamed in QGIS 3.26
        settings.xOffset, settings.yOffset = 1.6, -1.0
    settings.setFormat(look)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def stations_style(layer: QgsVectorLayer) -> None:
    """Draws any layer with the fields name and role by its roles."""
    set_rules(layer, _role_rules())
    set_labels(layer, "name")


def points_style(layer: QgsVectorLayer) -> None:
    """Draws adjusted points by role, but doubtful ones in red, and those without a determined height in amber."""
    warnings = [
        ("Doubtful", "\"adj_status\" = 'doubtful'", marker("circle", RED, 2.4)),
        ("Height not determined", "\"adj_status\" = 'undetermined'", marker("circle", AMBER, 2.4)),
    ]
    set_rules(layer, [*warnings, *_role_rules()])
    set_labels(layer, "name")


def _role_rules() -> list[tuple[str, str, QgsSymbol]]:
    return [
        ("Fixed", "\"role\" = 'fixed'", marker("triangle", INK, 3.6)),
        ("Weighted", "\"role\" = 'weighted'", marker("triangle", "white", 3.6)),
        ("Datum", "\"role\" = 'datum'", marker("square", "white", 1.9)),
        ("New", "ELSE", marker("circle", "white", 1.7)),
    ]


def observations_style(layer: QgsVectorLayer) -> None:
    """Draws observations as grey lines."""
    set_symbol(layer, line(GREY))


def ellipses_style(layer: QgsVectorLayer) -> None:
    """Draws error ellipses in blue."""
    set_symbol(layer, area(BLUE))


def relative_style(layer: QgsVectorLayer) -> None:
    """Draws relative ellipses in violet."""
    set_symbol(layer, area(VIOLET, 0.08, 0.2))


def _use_rules() -> list[tuple[str, str, QgsSymbol]]:
    sound = 'NOT coalesce("outlier", false) AND "used"'
    return [
        ("Checked", f'{sound} AND "redundancy" > 0', line(GREY)),
        ("Unchecked", f'{sound} AND "redundancy" = 0', line(AMBER)),
        ("Not used", "ELSE", line(GREY, 0.2, True)),
    ]


def planned_style(layer: QgsVectorLayer) -> None:
    """Draws planned observations in grey, or in amber where nothing checks them."""
    set_rules(layer, _use_rules())


def residuals_style(layer: QgsVectorLayer) -> None:
    """Draws outliers in red, dashed if they were rejected, and unchecked observations in amber."""
    set_rules(
        layer,
        [
            ("Suspect", '"outlier" AND "used"', line(RED, 0.8)),
            ("Rejected", '"outlier" AND NOT "used"', line(RED, 0.6, True)),
            *_use_rules(),
        ],
    )
