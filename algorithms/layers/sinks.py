"""Writing features to one destination, and telling QGIS to load the layer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
)

from ...engine.errors import InputError
from ...engine.formula_guard import guarded
from ...engine.log import Log
from ..stores.gdal_errors import gdal_failures
from ..stores.places import sink_place, text_of

BATCH = 2000


@dataclass(frozen=True)
class Contents:
    """What is to be written to one layer."""

    fields: QgsFields
    kind: Any  # the geometry type
    crs: QgsCoordinateReferenceSystem
    features: Iterable[QgsFeature]
    count: int


def redirected(value: Any, destination: str, context: Any) -> QgsProcessingOutputLayerDefinition:
    """Returns a copy of an output's value with another destination."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        copy = QgsProcessingOutputLayerDefinition(value)
        copy.sink = QgsProcessingOutputLayerDefinition(destination).sink
    else:
        copy = QgsProcessingOutputLayerDefinition(destination)
    # The system's code page, which Processing takes unless told otherwise, may lack the letters of a station's name.
    if str(copy.createOptions.get("fileEncoding") or context.defaultEncoding()).lower() in ("", "system"):
        copy.createOptions = {**copy.createOptions, "fileEncoding": "UTF-8"}
    return copy


def write_sink(
    algorithm: Any, name: str, value: Any, context: Any, contents: Contents, log: Log, layer_options: Sequence[str]
) -> str:
    """Returns what QGIS calls the layer, once it is written and closed. It is not yet listed for loading."""
    destination = text_of(value, context)
    value, contents = redirected(value, destination, context), _as_text(contents, destination)
    value.destinationProject = None
    options = {"layerOptions": list(layer_options)} if layer_options else {}
    try:
        sink, where = algorithm.parameterAsSink(
            {name: value}, name, context, contents.fields, contents.kind, contents.crs, **options
        )
    except QgsProcessingException as error:
        raise InputError(f"The output {name} cannot be made: {error}. Choose another place for it.") from None
    in_memory = context.temporaryLayerStore().mapLayer(where)
    if in_memory is not None and in_memory.providerType() == "memory" and not contents.crs.isValid():
        in_memory.setCrs(contents.crs)  # it starts in WGS 84
    try:
        try:
            _fill(sink, name, contents, log)
        finally:
            # Closing writes the rest of the file, and only GDAL hears if that fails.
            with gdal_failures() as failures:
                del sink
        if failures:
            raise _unwritten(name, failures[0])
    except BaseException:
        context.temporaryLayerStore().removeMapLayer(where)
        raise
    return where


def _fill(sink: Any, name: str, contents: Contents, log: Log) -> None:
    try:
        rest, done = iter(contents.features), 0
        while batch := list(islice(rest, BATCH)):
            log.tick(done / max(contents.count, 1))
            done += len(batch)
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert) or not sink.flushBuffer():
                raise _unwritten(name, sink.lastError())
    finally:
        del sink  # a traceback would keep the file open


def _unwritten(name: str, reason: str) -> InputError:
    return InputError(f"The output {name} cannot be written: {reason}. Choose another place.")


def load_on_completion(definition: Any, value: Any, where: str, context: Any) -> None:
    """Lists the layer for loading, if the output's value asks for that."""
    if isinstance(value, QgsProcessingOutputLayerDefinition) and value.destinationProject is not None:
        title = value.destinationName or definition.description()
        vector = QgsProcessingUtils.LayerHint.Vector
        details = QgsProcessingContext.LayerDetails(title, value.destinationProject, definition.name(), vector)
        context.addLayerToLoadOnCompletion(where, details)


def _as_text(contents: Contents, destination: str) -> Contents:
    """The contents, with an apostrophe before any text that a spreadsheet would run from a file of this format."""
    place = sink_place(destination)
    suffix = Path(place.store).suffix.lower() if place else ""
    if suffix not in (".csv", ".tsv", ".psv", ".ods"):
        return contents
    start = "of:=" if suffix == ".ods" else ""  # any other text is stored there as text
    fields = QgsFields()
    for field in map(QgsField, contents.fields):
        if field.name().startswith(start):
            field.setName(guarded(field.name()))
        fields.append(field)
    texts = [index for index, field in enumerate(fields) if not field.isNumeric()]

    def features() -> Iterator[QgsFeature]:
        for feature in contents.features:
            for index in texts:
                cell = feature.attribute(index)
                if isinstance(cell, str) and cell.startswith(start) and guarded(cell) != cell:
                    feature = QgsFeature(feature)
                    feature.setAttribute(index, guarded(cell))
            yield feature

    return replace(contents, fields=fields, features=features())
