"""Points above lines above polygons, among the layers of one run. QGIS 3.22 stacks them by their ids."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingUtils

from .features import LINE_LAYER, POINT_LAYER, POLYGON_LAYER

_ORDER = (POINT_LAYER, LINE_LAYER, POLYGON_LAYER)


def _depth(layer: Any) -> int:
    kind = layer.geometryType() if hasattr(layer, "geometryType") else None
    return _ORDER.index(kind) if kind in _ORDER else len(_ORDER)


def restack(layer: Any, context: Any) -> None:
    """Moves a layer that has just arrived below those of its run that it would hide."""
    root = context.project().layerTreeRoot() if context.project() else None
    node = root.findLayer(layer.id()) if root is not None else None
    if node is None:
        return
    arrived = (QgsProcessingUtils.mapLayerFromString(key, context, False) for key in context.layersToLoadOnCompletion())
    finer = {other.id() for other in arrived if other is not None and _depth(other) < _depth(layer)}
    group = node.parent()
    ids = [child.layerId() if hasattr(child, "layerId") else "" for child in group.children()]
    last = max((place for place, name in enumerate(ids) if name in finer), default=-1)
    if last > ids.index(layer.id()):
        # The copy goes in first: a layer with no node left is removed from the project.
        copy = node.clone()
        copy.setExpanded(False)
        group.insertChildNode(last + 1, copy)
        copy.setExpanded(node.isExpanded())  # the panel shows a legend only on a change
        group.removeChildNode(node)
