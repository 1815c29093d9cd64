"""Which layers a dialog opens with. QGIS would put the active layer in every box, and after a run that is a result."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QThread

# By parameter: a layer has all the fields of one of these sets.
_SIGNS = {
    "STATIONS": ({"role"}, {"name", "fixed"}, {"name", "east", "north"}),
    "OBSERVATIONS": ({"type", "from", "to"}, {"from", "to", "direction"}, {"from", "to", "dh"}),
}
_RESULT_FIELDS = {"major", "redundancy", "residual", "statistic"}


def preselect(parameter: Any) -> Any:
    """Returns the parameter, opening in the dialog with the topmost layer that fits. A script's default stays."""
    application = QgsApplication.instance()
    if application is None or QThread.currentThread() != application.thread():
        return parameter  # a running model makes its algorithms on a thread that must not touch the project
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        layer = node.layer()
        fields = {name.lower() for name in layer.fields().names()} if isinstance(layer, QgsVectorLayer) else set()
        if not fields & _RESULT_FIELDS and any(signs <= fields for signs in _SIGNS[parameter.name()]):
            parameter.setGuiDefaultValueOverride(layer.id())
            break
    return parameter
