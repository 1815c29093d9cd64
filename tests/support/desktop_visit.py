"""What test_desktop.py does in the desktop. This runs inside QGIS, and reports what it sees."""

import sys
import threading
from pathlib import Path

from osgeo import osr
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.tools.dataobjects import createContext
from qgis import utils
from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.PyQt.QtCore import QEvent, Qt

from tools import desktop


def _layers():
    """From the top of the map down."""
    return [
        {"name": layer.name(), "renderer": layer.renderer().type(), "labels": layer.labelsEnabled(), "rows": len(layer)}
        for layer in QgsProject.instance().layerTreeRoot().layerOrder()
    ]


def _presence(plugin="trigpoint"):
    return {
        "provider": QgsApplication.processingRegistry().providerById("trigpoint") is not None,
        "modules": any(name.startswith(plugin) for name in sys.modules),
        "threads": any(thread.name.startswith("trigpoint") for thread in threading.enumerate()),
    }


def _adjust(inputs):
    threads, manager = set(), QgsApplication.taskManager()

    def watch(task):
        manager.task(task).begun.connect(lambda: threads.add(threading.get_ident()), Qt.ConnectionType.DirectConnection)

    manager.taskAdded.connect(watch)
    results = desktop.run_in_dialog("adjustnetwork", inputs)
    manager.taskAdded.disconnect(watch)
    background = bool(threads - {threading.get_ident()})
    return {"sigma0": results["SIGMA0"], "background": background, "layers": _layers()}


def _dialog(name, inputs):
    """The widgets hand over other kinds of value than a script does."""
    try:
        results = desktop.run_in_dialog(name, inputs)
        return {key: value for key, value in results.items() if isinstance(value, (int, float))}
    except RuntimeError as error:
        return str(error)
    finally:
        QgsProject.instance().clear()


def _batch(name, inputs, folder):
    """Two rows. Returns the files that were not written, and the log."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"trigpoint:{name}")
    dialog = BatchAlgorithmDialog(algorithm, utils.iface.mainWindow())
    panel, context, files = dialog.mainWidget(), createContext(), []
    while panel.batchRowCount() < 2:
        panel.addRow()
    for row in range(2):
        for parameter, value in inputs.items():
            panel.wrappers[row][panel.parameter_to_column[parameter]].setParameterValue(value, context)
        for output in algorithm.destinationParameterDefinitions():
            files.append(Path(folder) / f"{name}_{len(files)}.{output.defaultFileExtension()}")
            panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column[output.name()]).setValue(str(files[-1]))
    # After the runs, QGIS 3.22 and 3.44 fail to list any algorithm's HTML file.
    dialog.loadHTMLResults = dialog.loadHtmlResults = lambda *_: None
    dialog.show()  # QGIS 3.44 deletes a hidden dialog when its task ends
    dialog.runAlgorithm()
    desktop.wait_until(lambda: "Batch execution completed" in desktop.log_of(dialog))  # later versions return at once
    log = desktop.log_of(dialog)
    dialog.close()
    QgsProject.instance().clear()
    return {"missing": [path.name for path in files if not path.exists()], "log": log}


def _unload(plugin):
    # Closed dialogs wait for the main loop to delete them, and on QGIS 3.44 they must not outlive their provider.
    QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    utils.unloadPlugin(plugin)


def visit_download(archive, inputs):
    """QGIS names the plugin after the top folder of the ZIP."""
    desktop.install(archive)
    plugin = Path(archive).stem
    provider = QgsApplication.processingRegistry().providerById("trigpoint")
    seen = {"algorithms": [algorithm.name() for algorithm in provider.algorithms()], "run": _adjust(inputs)}
    seen["loaded"] = _presence(plugin)
    _unload(plugin)
    seen["unloaded"] = _presence(plugin)
    return seen


def visit(archive, jobs, folder):
    desktop.install(archive)
    control = jobs["adjustnetwork"]
    seen = {"first": _adjust(control), "second": _adjust(control), "loaded": _presence()}
    seen["version"] = Qgis.version()
    seen["downloads grids"] = osr.GetPROJEnableNetwork()
    _unload("trigpoint")
    seen["unloaded"] = _presence()
    QgsProject.instance().clear()
    utils.loadPlugin("trigpoint")
    utils.startPlugin("trigpoint")
    seen["reloaded"] = _adjust(control)
    seen["dialogs"] = {name: _dialog(name, inputs) for name, inputs in jobs.items()}
    seen["batches"] = {name: _batch(name, inputs, folder) for name, inputs in jobs.items()}
    desktop.wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    return seen
