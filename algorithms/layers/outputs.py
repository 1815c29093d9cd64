"""Writing a run's layers and files, and taking them back if the run fails or is cancelled."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any, Callable

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)

from ...engine.errors import InputError
from ...engine.files import same_file, write_atomically
from ...engine.log import Log
from .features import NO_GEOMETRY, POINTS, POINTS_Z, cells, column_type, geometries, make_field
from .styles import Style, style_on_loading

Place = tuple[str, str]  # a file or a database, and the table in it; an empty table is the whole file
_BATCH = 2000
_INDEXED = 100_000  # features: GDAL builds an index on closing the file, and cannot be cancelled meanwhile
_PREFIX = re.compile(r"^\w+:(//)?")


class Outputs:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, log: Log) -> None:
        self.algorithm, self.parameters, self.context, self.log = algorithm, parameters, context, log
        self.written: dict[str, str] = {}
        self._taken: list[tuple[Place, str]] = []
        self._undo: list[Callable[[], None]] = []
        self._files: dict[str, bytes | str] = {}

    def __enter__(self) -> Outputs:
        for definition in self.algorithm.parameterDefinitions():
            value = self._text(definition.name())
            if definition.type() == "file" and value:
                self.protect(value, f"the input {definition.name()}")
        for definition in self.algorithm.destinationParameterDefinitions():
            self.protect(self._text(definition.name()), f"the output {definition.name()}")
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        try:
            # Files go last, so that a run that fails leaves older ones of those names as they were.
            for path, content in self._files.items() if failure is None else ():
                write_atomically(path, content)
                self._undo.append(partial(os.remove, path))
        except InputError:
            self._take_back()
            raise
        if failure is not None:
            self._take_back()

    def _take_back(self) -> None:
        for name in self.written:
            self.keep_out_of_project(name)
        for undo in reversed(self._undo):
            with suppress(OSError, RuntimeError, QgsProviderConnectionException):
                undo()

    def protect(self, source: str, what: str) -> None:
        """Refuses two outputs at one place, and an output at the place of an input."""
        place = _place(source)
        for (store, table), other in self._taken if place else ():
            clash = place and same_file(store, place[0]) and (table == place[1] or not table or not place[1])
            if clash and "the output" in what + other:
                raise InputError(f"'{source}' is both {what} and {other}. Give the output a place of its own.")
        if place:
            self._taken.append((place, what))

    def wanted(self, name: str) -> bool:
        return bool(self._text(name))

    def keep_out_of_project(self, name: str) -> None:
        """For an output that is empty because it does not apply. It is still written, since a model may pass it on."""
        loading, where = self.context.layersToLoadOnCompletion(), self.written.get(name)
        self.context.setLayersToLoadOnCompletion({key: value for key, value in loading.items() if key != where})

    def _text(self, name: str) -> str:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if hasattr(value, "valueAsString"):
            value = value.valueAsString(self.context.expressionContext(), "")[0]  # type: ignore[union-attr]
        return value if isinstance(value, str) else ""

    def file(self, name: str, make: Callable[[], bytes | str]) -> None:
        """`make` is called only if the output is wanted."""
        if self.wanted(name):
            self.written[name] = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
            self._files[self.written[name]] = make()

    def layer(
        self,
        name: str,
        columns: Mapping[str, Any],
        coordinates: Any,
        kind: Any,
        crs: QgsCoordinateReferenceSystem,
        style: Style | None = None,
        title: str = "",
        types: Mapping[str, type | QgsField] | None = None,
        log: Log | None = None,
    ) -> None:
        """Columns of equal length, with coordinates as `features.geometries` takes them, or None for a table.

        `types` gives fields whose cells do not show their type. `title` names the layer in the project.
        """
        if not self.wanted(name):
            return
        fields = QgsFields()
        for field, column in columns.items():
            given = (types or {}).get(field) or column_type(column)
            fields.append(given if isinstance(given, QgsField) else make_field(field, given))
        count = len(next(iter(columns.values())))
        if kind == POINTS and coordinates is not None and coordinates.shape[1] == 3:
            kind = POINTS_Z

        def features() -> Iterable[QgsFeature]:
            for start in range(0, count, _BATCH):
                span = slice(start, start + _BATCH)
                shapes = repeat(None) if coordinates is None else geometries(coordinates[span], kind)
                for row, shape in zip(zip(*(cells(column[span]) for column in columns.values())), shapes):
                    feature = QgsFeature(fields)
                    feature.setAttributes(list(row))
                    if shape is not None:
                        feature.setGeometry(shape)
                    yield feature

        self.features(
            name, fields, NO_GEOMETRY if coordinates is None else kind, crs, features(), count, style, title, log
        )

    def features(
        self,
        name: str,
        fields: QgsFields,
        kind: Any,
        crs: QgsCoordinateReferenceSystem,
        features: Iterable[QgsFeature],
        count: int,
        style: Style | None = None,
        title: str = "",
        log: Log | None = None,
    ) -> None:
        """For features that carry the attributes or geometry of an input. A field `fid` must be fit to be a key."""
        if not self.wanted(name):
            return
        log, before = log or self.log.part(1, 1), _place(self._text(name))
        log.tick()
        existed = bool(before and os.path.exists(before[0]))
        options = {}
        if count > _INDEXED and before and before[0].lower().endswith(".gpkg"):
            options["layerOptions"] = ["SPATIAL_INDEX=NO"]
            log.info(f"{name} is large, and so is written without a spatial index. Add one to draw it faster.")
        try:
            sink, where = self.algorithm.parameterAsSink(
                self.parameters, name, self.context, fields, kind, crs, **options
            )
        except QgsProcessingException as error:
            raise InputError(f"The output {name} cannot be made: {error}. Choose another place for it.") from None
        self.written[name] = where
        if not crs.isValid() and self.context.temporaryLayerStore().mapLayer(where):
            self.context.temporaryLayerStore().mapLayer(where).setCrs(crs)  # a memory layer starts in WGS 84
        self._undo.append(partial(_remove, where, existed, self.context))
        try:
            rest, done = iter(features), 0
            while batch := list(islice(rest, _BATCH)):
                log.tick(done / max(count, 1))
                done += len(batch)
                if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert) or not sink.flushBuffer():
                    raise InputError(f"The output {name} cannot be written: {sink.lastError()}. Choose another place.")
        finally:
            del sink  # closes the file, which the next output may share
        style_on_loading(self.context, where, style, title)


def _place(source: str) -> Place | None:
    if source.startswith(("ogr:", "postgres:", "postgis:", "spatialite:")) or "dbname=" in source:
        uri = QgsDataSourceUri(_PREFIX.sub("", source))
        if os.path.isabs(uri.database()):
            return os.path.realpath(uri.database()), uri.table().lower()
        return f"{uri.service()} {uri.host()} {uri.database()}", f"{uri.schema() or 'public'}.{uri.table()}"
    path, _, options = source.partition("|")
    if not Path(path).suffix or path.startswith("memory:"):
        return None
    table = re.search(r"layername=([^|]*)", options)
    return os.path.realpath(path), table.group(1).lower() if table else ""


def _remove(where: str, existed: bool, context: Any) -> None:
    layer = context.temporaryLayerStore().mapLayer(where)
    if layer:
        source = {"ogr": layer.source(), "postgres": f"postgres:{layer.source()}"}.get(layer.providerType(), "")
        context.temporaryLayerStore().removeMapLayer(where)
        where = source
    if where.startswith(("postgres:", "postgis:")):
        uri = QgsDataSourceUri(_PREFIX.sub("", where))
        connection = QgsProviderRegistry.instance().providerMetadata("postgres").createConnection(uri.uri(False), {})
        connection.dropVectorTable(uri.schema() or "public", uri.table())
        return
    path, table = _place(where) or ("", "")
    if table and existed:
        _drop_table(path, table)
    elif path.lower().endswith(".shp"):
        QgsVectorFileWriter.deleteShapeFile(path)
    elif path:
        os.remove(path)


def _drop_table(path: str, table: str) -> None:
    store = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE)
    names: Sequence[str] = [store.GetLayer(i).GetName().lower() for i in range(store.GetLayerCount())] if store else []
    if table in names:
        store.DeleteLayer(names.index(table))
