"""Layers that QGIS has open on a place that an output replaces."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsDataProvider, QgsVectorLayer
from qgis.PyQt.QtCore import QThread

from .places import Place, layer_place


def layers_in(place: Place, context: Any) -> list[tuple[QgsVectorLayer, Place]]:
    """Returns the layers of the project and of the run that lie in the same file or database, each with its place."""
    stores = [context.temporaryLayerStore(), context.project()]
    layers = [layer for store in stores if store is not None for layer in store.mapLayers().values()]
    located = [(layer, layer_place(layer)) for layer in layers if isinstance(layer, QgsVectorLayer)]
    return [(layer, where) for layer, where in located if where and where.shares_store(place)]


def refresh(places: Sequence[Place], context: Any) -> None:
    """Makes open layers show the new data. QGIS would hand them to the next step, or to the project, as they were."""
    for place in places:
        for layer, where in layers_in(place, context):
            if where.overlaps(place) and layer.thread() == QThread.currentThread() and not layer.isModified():
                _reopen(layer)


def _reopen(layer: QgsVectorLayer) -> None:
    provider = layer.dataProvider()
    chosen_crs = layer.crs() if provider is None or layer.crs() != provider.crs() else None
    layer.reload()  # drops the connections that QGIS shares among layers
    if not layer.isEditable():
        # Only a new provider is sure to read the fields, the count and the CRS again. The style stays.
        layer.setDataSource(layer.source(), layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
        if chosen_crs is not None:
            layer.setCrs(chosen_crs)
    layer.triggerRepaint()
