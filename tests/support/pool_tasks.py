"""A program: adjusts a sample as one background task after another, and prints pyproj's version and each sigma0."""

import importlib
import json
import sys

import pyproj
from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtCore import QEventLoop, QThreadPool

from support import processing


def background_run(parameters):
    algorithm = QgsApplication.processingRegistry().algorithmById("trigpoint:adjustnetwork")
    context, feedback, loop, found = QgsProcessingContext(), QgsProcessingFeedback(), QEventLoop(), {}
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda _, results: (found.update(results), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    return found.get("SIGMA0") or feedback.textLog()


if __name__ == "__main__":
    sample = {"STATIONS": sys.argv[1], "OBSERVATIONS": sys.argv[2]}
    # The crash comes when a pool thread is used again and makes new objects. All UTM zones give the same result.
    sigmas = [background_run({**sample, "CRS": f"EPSG:{32600 + zone}"}) for zone in range(11, 41)]
    QThreadPool.globalInstance().waitForDone()  # retires the pool's threads, as half a minute of rest does
    processing.PLUGIN.unload()
    processing.PLUGIN = importlib.import_module("trigpoint").classFactory(None)
    processing.PLUGIN.initProcessing()
    sigmas.append(background_run({**sample, "CRS": "EPSG:25832"}))
    print(json.dumps({"pyproj": pyproj.__version__, "sigmas": sigmas}))
