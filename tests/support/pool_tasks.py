"""A program: adjusts a sample as one background task after another, and prints pyproj's version and each sigma0."""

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
    QThreadPool.globalInstance().waitForDone()  # retires the pool's threads, as half a minute of rest does
    return found.get("SIGMA0") or feedback.textLog()


if __name__ == "__main__":
    sample = {"STATIONS": sys.argv[1], "OBSERVATIONS": sys.argv[2]}
    # The same projection under three names, so that pyproj makes new objects as well as using old ones.
    sigmas = [background_run({**sample, "CRS": f"EPSG:{code}"}) for code in (25832, 32632, 3044) * 10]
    processing.PLUGIN.unload()
    processing.PLUGIN.initProcessing()
    sigmas.append(background_run({**sample, "CRS": "EPSG:25832"}))
    print(json.dumps({"pyproj": pyproj.__version__, "sigmas": sigmas}))
