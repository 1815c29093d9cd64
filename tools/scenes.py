"""What `tools.screenshot` sets up and photographs. This runs inside QGIS."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsCollapsibleGroupBox
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar, QTreeView
from qgis.utils import iface

from . import desktop


def _sample(archive: str) -> dict[str, Any]:
    desktop.install(archive)
    made = desktop.run_in_dialog("createlayers", {"SAMPLE": 1})
    return {name: made[name] for name in ("STATIONS", "OBSERVATIONS")}


def adjusted_map(archive: str, path: str) -> None:
    inputs = _sample(archive)
    results = desktop.run_in_dialog("adjustnetwork", inputs)
    project, window = QgsProject.instance(), iface.mainWindow()
    project.removeMapLayers(list(inputs.values()))
    for bar in window.findChildren(QToolBar):
        if bar.parent() is window:
            bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mAttributesToolBar"))
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
        if dock.objectName() == "ProcessingToolbox":
            _unfold(dock.findChild(QTreeView))
    window.resize(1600, 860)
    iface.messageBar().clearWidgets()
    desktop.pause(0.5)
    extent = project.mapLayer(results["POINTS"]).extent()
    extent.combineExtentWith(project.mapLayer(results["ELLIPSES"]).extent())
    extent.scale(1.12)
    iface.mapCanvas().setExtent(extent)
    iface.mapCanvas().refresh()
    desktop.pause(1)
    iface.mapCanvas().waitWhileRendering()
    window.grab().save(path)


def _unfold(tree: Any) -> None:
    model = tree.model()
    for row in range(model.rowCount()):
        index = model.index(row, 0)
        tree.setRowHidden(row, index.parent(), index.data() != "Trigpoint")
        tree.expandRecursively(index)


def dialogs(archive: str, folder: str, algorithms: list[str], advanced: bool) -> list[str]:
    """With the sample's layers in the project, so that the inputs are filled."""
    inputs = _sample(archive)
    provider = QgsApplication.processingRegistry().providerById("trigpoint")
    paths = []
    for name in algorithms or [algorithm.name() for algorithm in provider.algorithms()]:
        given = [p.name() for p in provider.algorithm(name).parameterDefinitions() if not p.isDestination()]
        dialog = desktop.open_dialog(name, {key: layer for key, layer in inputs.items() if key in given})
        for group in dialog.findChildren(QgsCollapsibleGroupBox):
            group.setCollapsed(not advanced)
        dialog.resize(1000, 1180 if advanced else 860)
        desktop.pause(0.3)
        paths.append(f"{folder}/{name}.png")
        dialog.grab().save(paths[-1])
        dialog.close()
    return paths
