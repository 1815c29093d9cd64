"""Real QGIS, started once, with the provider loaded. Importing this starts it."""

import atexit
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
_PROFILE = tempfile.TemporaryDirectory(prefix="trigpoint-")
os.environ["QGIS_CUSTOM_CONFIG_PATH"] = _PROFILE.name
os.environ.setdefault("XDG_RUNTIME_DIR", _PROFILE.name)

from qgis.analysis import QgsNativeAlgorithms  # noqa: E402
from qgis.core import (  # noqa: E402
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize, QVariant  # noqa: E402

import trigpoint  # noqa: E402
from trigpoint.algorithms.layers.features import column_type, make_field  # noqa: E402

APPLICATION = QgsApplication([], False)
APPLICATION.initQgis()
sys.path.append(str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins"))
_NATIVE = QgsNativeAlgorithms()
QgsApplication.processingRegistry().addProvider(_NATIVE)
PLUGIN = trigpoint.classFactory(None)
PLUGIN.initProcessing()
_CONTEXTS = []  # they own the temporary layers


@atexit.register
def _stop():
    _CONTEXTS.clear()
    QgsProject.instance().clear()
    PLUGIN.unload()


class Feedback(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.notes, self.warnings, self.errors = [], [], []

    def pushInfo(self, text):
        self.notes.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)


@dataclass
class Outcome:
    values: dict
    context: QgsProcessingContext
    feedback: Feedback

    def __getitem__(self, name):
        return None if isinstance(self.values[name], QVariant) else self.values[name]

    @property
    def log(self):
        return "\n".join(self.feedback.notes + self.feedback.warnings)

    def layer(self, name):
        """Named and styled as it would arrive in the project, if it was a temporary output."""
        layer = QgsProcessingUtils.mapLayerFromString(self.values[name], self.context)
        if self.context.willLoadLayerOnCompletion(self.values[name]):
            details = self.context.layerToLoadOnCompletionDetails(self.values[name])
            details.setOutputLayerName(layer)
            if details.postProcessor():
                details.postProcessor().postProcessLayer(layer, self.context, self.feedback)
        return layer

    def rows(self, name):
        return rows_of(self.layer(name))

    def by(self, name, key="name"):
        return {row[key]: row for row in self.rows(name)}

    def text(self, name):
        return Path(self.values[name]).read_text(encoding="utf-8")


def rows_of(layer):
    """Dicts, with None for NULL and the QgsGeometry under 'geometry'."""
    names = layer.fields().names()
    return [
        {**{n: None if isinstance(v, QVariant) else v for n, v in zip(names, f.attributes())}, "geometry": f.geometry()}
        for f in layer.getFeatures()
    ]


def run(name, feedback=None, **parameters):
    """Outputs that are not given are temporary; None skips one. A failure raises QgsProcessingException."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(name if ":" in name else f"trigpoint:{name}")
    context, feedback = QgsProcessingContext(), feedback or Feedback()
    context.setProject(QgsProject.instance())
    _CONTEXTS.append(context)
    for output in algorithm.destinationParameterDefinitions():
        temporary = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
        parameters.setdefault(output.name(), temporary if output.type() == "sink" else "TEMPORARY_OUTPUT")
    parameters = {key: _plain(value) for key, value in parameters.items() if value is not None}
    fine, problem = algorithm.checkParameterValues(parameters, context)
    if not fine:
        raise QgsProcessingException(problem)
    values, fine = algorithm.run(parameters, context, feedback)
    if not fine:
        assert "Traceback" not in "".join(feedback.errors), "".join(feedback.errors)
        raise QgsProcessingException("\n".join(feedback.errors))
    return Outcome(values, context, feedback)


def _plain(value):
    return (
        [_plain(item) for item in value]
        if isinstance(value, list)
        else str(value)
        if isinstance(value, Path)
        else value
    )


def make_layer(rows, kind="None", crs="", name="layer"):
    """A memory layer from dicts; the key 'wkt' is the geometry."""
    layer = QgsVectorLayer(kind, name, "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    names = [key for key in dict.fromkeys(key for row in rows for key in row) if key != "wkt"]
    layer.dataProvider().addAttributes([make_field(n, column_type([row.get(n) for row in rows])) for n in names])
    layer.updateFields()
    features = [QgsFeature(layer.fields()) for _ in rows]
    for feature, row in zip(features, rows):
        feature.setAttributes([row.get(n) for n in names])
        if row.get("wkt"):
            feature.setGeometry(QgsGeometry.fromWkt(row["wkt"]))
    assert layer.dataProvider().addFeatures(features)[0] or not rows
    return layer


def picture(layers, path, size=(1000, 750)):
    """Draws the layers, the first on top."""
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    extent = settings.fullExtent()
    extent.scale(1.12)
    settings.setOutputSize(QSize(*size))
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))
    return job.renderedImage()
