"""Layers and table files to engine Tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsExpression,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QUrl, QUrlQuery, QVariant

from ...engine.errors import InputError
from ...engine.formats.tables.delimited import read_table
from ...engine.log import Log
from ...engine.network.table import Table
from ..run import TABLE_FILES, Run, is_table_file
from .features import LINE_LAYER, POINT_LAYER, make_field, real_crs
from .spreadsheets import is_spreadsheet, read_sheets

_UNCHECKED = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
_MANY = 5000  # features
# Options of a delimited text layer that only the user can know, and that are therefore respected.
_CHOSEN = re.compile(r"useHeader=no|skipLines=[1-9]|type=regexp|encoding=(?!UTF-8|System)", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """An input layer or table file, as it was read."""

    table: Table
    fields: QgsFields
    crs: QgsCoordinateReferenceSystem  # of the layer itself
    features: Sequence[QgsFeature] | None = None  # one for each row, where they were asked for and there are any


def read_source(
    run: Run,
    name: str,
    crs: QgsCoordinateReferenceSystem | None = None,
    overrides: Mapping[str, str] | None = None,
    keep: bool = False,
    log: Log | None = None,
) -> Source | None:
    """Returns the layer of a parameter, or None for an optional one without a value.

    Points and lines are brought to `crs`; features that are kept are not. `overrides` maps a meaning to the field
    parameter that may choose its column.
    """
    if not run.given(name):
        return None
    found = _read(run, name, run.parameters[name], crs, keep, log or run.log.part(0, 0))
    chosen = {meaning: run.text(parameter) for meaning, parameter in (overrides or {}).items() if run.given(parameter)}
    return replace(found, table=replace(found.table, overrides=chosen))


def require_source(run: Run, name: str, *arguments: Any, **options: Any) -> Source:
    """Returns what `read_source` does, but raises InputError where no layer was given."""
    found = read_source(run, name, *arguments, **options)
    if found is None:
        raise InputError(f"No layer was given for {name}. Choose one.")
    return found


def read_features(run: Run, name: str, log: Log) -> Source:
    """Returns any vector layer, for its features and attributes alone."""
    return _read(run, name, run.parameters[name], None, True, log, False)


def read_sources(run: Run, name: str, crs: QgsCoordinateReferenceSystem | None = None) -> list[Source]:
    """Returns the layers of a parameter that takes several."""
    values = run.parameters[name] if run.given(name) else []
    if isinstance(values, str) and not is_table_file(values):
        values = values.split(";")
    return [
        _read(run, name, v, crs, False, run.log.part(0, 0)) for v in (values if isinstance(values, list) else [values])
    ]


def _read(
    run: Run,
    name: str,
    value: Any,
    crs: QgsCoordinateReferenceSystem | None,
    keep: bool,
    log: Log,
    vertices: bool = True,
) -> Source:
    whole, plain = True, value
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        whole = not (value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", ""))
        plain = value.source
    if hasattr(plain, "valueAsString"):
        plain = plain.valueAsString(run.context.expressionContext(), "")[0]
    layer = QgsProcessingUtils.mapLayerFromString(plain, run.context) if isinstance(plain, str) else plain
    layer = layer if isinstance(layer, QgsVectorLayer) and layer.isValid() else None
    if layer is None and not is_table_file(plain):
        raise InputError(f"The layer '{plain}' for {name} cannot be opened. Check its path or its connection.")
    provider = layer.providerType() if layer else "ogr"
    parts = QgsProviderRegistry.instance().decodeUri(provider, layer.source()) if layer else {"path": plain}
    path = parts.get("path") or ""
    run.outputs.protect(path if provider == "delimitedtext" else layer.source() if layer else path, f"the input {name}")
    table_file = Path(path).suffix.lower() in TABLE_FILES or is_spreadsheet(path)
    if layer is None or (table_file and whole and provider == "ogr" and _is_plain(layer)):
        return _own_reading(path, parts.get("layerName") or "", log)
    source = QgsProcessingUtils.variantToSource(value, run.context)
    if provider == "delimitedtext" and whole and _is_plain(layer) and not _CHOSEN.search(layer.source()):
        with suppress(InputError):
            return _own_reading(path, "", log)
    transform = None
    if crs is not None and crs.isValid() and real_crs(source.sourceCrs()).isValid() and source.sourceCrs() != crs:
        transform = QgsCoordinateTransform(source.sourceCrs(), crs, run.context.transformContext())
    found = _from_features(source, layer, transform, keep, vertices, log)
    if provider == "delimitedtext":
        # This provider's feature ids are the lines of the file.
        return _as_written(replace(found, table=replace(found.table, file_lines=found.table.rows)), layer)
    if provider == "ogr" and path.lower().endswith(".shp"):
        return replace(found, table=replace(found.table, rows=[row + 1 for row in found.table.rows]))
    return found


def _is_plain(layer: QgsVectorLayer) -> bool:
    """Whether the layer shows its file and no more or less."""
    own = layer.fields().count() == layer.dataProvider().fields().count()
    return own and not (layer.isSpatial() or layer.subsetString() or layer.isModified())


def _own_reading(path: str, sheet: str, log: Log) -> Source:
    """GDAL misreads titles above the header, code pages and names such as 1.10."""
    table = read_sheets(path, log, sheet)[0] if is_spreadsheet(path) else read_table(path, log)
    fields = QgsFields()
    for column in table.columns:
        fields.append(make_field(column, str))
    return Source(table, fields, QgsCoordinateReferenceSystem())


def _from_features(
    source: Any, layer: QgsVectorLayer, transform: QgsCoordinateTransform | None, keep: bool, vertices: bool, log: Log
) -> Source:
    name, keys = layer.name(), [key for key in layer.primaryKeyAttributes() if source.fields().at(key).isNumeric()]
    kind, count = QgsWkbTypes.geometryType(source.wkbType()) if vertices else None, max(source.featureCount(), 1)
    ids: list[int] = []
    rows: list[Any] = []
    shapes: list[Any] = []
    kept: list[Any] = []
    fields = source.fields()
    filled = _filled_fields(source) if count > _MANY else list(range(len(fields)))
    for feature in source.getFeatures(QgsFeatureRequest(), _UNCHECKED):
        if len(ids) % 2000 == 0:
            log.tick(min(len(ids) / count, 1.0))
        ids.append(feature.id())
        if ids[-1] < 0:  # an unsaved feature has a text such as Autogenerate in place of its key
            for key in keys:
                if not isinstance(feature[key], (int, float)):
                    feature.setAttribute(key, None)
        rows.append(list(map(feature.attribute, filled)))
        if kind in (POINT_LAYER, LINE_LAYER):
            shapes.append(_point(feature, transform, name) if kind == POINT_LAYER else feature.geometry())
        if keep:
            kept.append(feature)
    # A selection comes in no particular order.
    order = sorted(range(len(ids)), key=lambda i: (ids[i] < 0, abs(ids[i])))
    if order != list(range(len(ids))):
        ids = [ids[i] for i in order]
        rows, shapes, kept = ([part[i] for i in order] if part else part for part in (rows, shapes, kept))
    read = dict(zip(filled, zip(*rows)))
    columns = {field: _without_nulls(read.get(i, (None,) * len(ids))) for i, field in enumerate(fields.names())}
    last = max([0, *ids])
    numbers = [
        number if number >= 0 else last + place for place, number in enumerate(ids, 1 - sum(i >= 0 for i in ids))
    ]
    table = Table(
        name, columns, numbers, ids=ids, lines=_Lines(shapes, numbers, transform, name) if kind == LINE_LAYER else None
    )
    if kind == POINT_LAYER:
        table = replace(table, points=np.array(shapes, float).reshape(-1, 3))
    return Source(table, fields, real_crs(source.sourceCrs()), kept if keep else None)


def _filled_fields(source: Any) -> list[int]:
    """All but those that are NULL throughout. Such fields are common, and a NULL is slow to bring into Python."""
    names = source.fields().names()
    first = [
        _without_nulls(row.attributes()) for row in source.getFeatures(QgsFeatureRequest().setLimit(100), _UNCHECKED)
    ]
    empty = [i for i in range(len(names)) if all(row[i] is None for row in first)]
    test = " OR ".join(f"{QgsExpression.quotedColumnRef(names[i])} IS NOT NULL" for i in empty)
    request = QgsFeatureRequest().setFilterExpression(test)
    if (
        not empty
        or QgsExpression(test).hasParserError()
        or next(source.getFeatures(request, _UNCHECKED), None) is not None
    ):
        empty = []
    return [i for i in range(len(names)) if i not in empty]


def _without_nulls(cells: Sequence[Any]) -> Sequence[Any]:
    """NULL is a QVariant on Qt 5 and None on Qt 6."""
    if not any(issubclass(kind, QVariant) for kind in set(map(type, cells))):
        return cells
    return [None if isinstance(cell, QVariant) else cell for cell in cells]


def _point(feature: QgsFeature, transform: QgsCoordinateTransform | None, name: str) -> tuple[float, float, float]:
    geometry = feature.geometry()
    if geometry.isEmpty():
        return math.nan, math.nan, math.nan
    if geometry.isMultipart() and geometry.constGet().numGeometries() > 1:
        raise InputError(
            f"'{name}', feature {feature.id()} has several points. Give each station a feature of its own."
        )
    vertex = _reprojected(geometry, transform, name, feature.id()).vertexAt(0)
    return vertex.x(), vertex.y(), vertex.z()


@dataclass(frozen=True)
class _Lines(Sequence):
    """The vertices of each line, made when asked for: most lines name their ends, and never need them."""

    geometries: Sequence[QgsGeometry]
    rows: Sequence[int]
    transform: QgsCoordinateTransform | None
    name: str

    def __len__(self) -> int:
        return len(self.geometries)

    def __getitem__(self, index: Any) -> Any:
        geometry = _reprojected(self.geometries[index], self.transform, self.name, self.rows[index])
        return [(vertex.x(), vertex.y()) for vertex in geometry.vertices()]


def _reprojected(geometry: QgsGeometry, transform: QgsCoordinateTransform | None, name: str, row: int) -> QgsGeometry:
    if transform is None or geometry.isEmpty():
        return geometry
    moved = QgsGeometry(geometry)
    try:
        moved.transform(transform)
    except QgsCsException:
        raise InputError(f"'{name}', feature {row} cannot be reprojected. Check the layer's CRS.") from None
    return moved


def _as_written(source: Source, layer: QgsVectorLayer) -> Source:
    """A delimited text layer guesses types, and so makes one station of 01 and 1, or of 1.1 and 1.10."""
    numeric = [field.name() for field in layer.dataProvider().fields() if field.isNumeric()]
    if not numeric:
        return source
    url = QUrl.fromEncoded(layer.source().encode())
    query = QUrlQuery(url)
    for key in ("detectTypes", "field", "subset"):
        query.removeAllQueryItems(key)
    query.addQueryItem("detectTypes", "no")
    url.setQuery(query)
    texts = QgsVectorLayer(bytes(url.toEncoded()).decode(), "", "delimitedtext", QgsVectorLayer.LayerOptions(False))
    rows = {feature.id(): feature for feature in texts.getFeatures()}
    ids = source.table.ids or []
    if not all(i in rows for i in ids):
        return source
    fields, columns = QgsFields(), dict(source.table.columns)
    for field in source.fields:
        rewritten = field.name() in numeric and field.name() in texts.fields().names()
        if rewritten:
            columns[field.name()] = _without_nulls([rows[i][field.name()] for i in ids])
        fields.append(make_field(field.name(), str) if rewritten else field)
    return replace(source, table=replace(source.table, columns=columns), fields=fields)


def matching(run: Run, name: str, source: Source) -> np.ndarray | None:
    """Returns True for each row where an expression parameter holds, or None without one. It needs kept features."""
    if not run.given(name) or not run.text(name):
        return None
    expression = QgsExpression(run.text(name))
    context = run.algorithm.createExpressionContext(run.parameters, run.context)
    context.setFields(source.features[0].fields() if source.features else source.fields)
    known = {field.lower() for field in source.fields.names()} | {QgsFeatureRequest.ALL_ATTRIBUTES}
    unknown = sorted(field for field in expression.referencedColumns() if field.lower() not in known)
    if unknown:
        raise InputError(f"The expression of {name} fails: '{source.table.name}' has no field '{unknown[0]}'.")
    expression.prepare(context)
    chosen: list[bool] = []
    for feature in source.features or _as_features(source):
        context.setFeature(feature)
        value = expression.evaluate(context)
        if expression.hasParserError() or expression.hasEvalError():
            problem = (expression.parserErrorString() or expression.evalErrorString()).strip()
            raise source.table.error(len(chosen), f"the expression of {name} fails: {problem}. Correct it.")
        chosen.append(not isinstance(value, QVariant) and bool(value) and value != "0")
    if not any(chosen):
        raise InputError(f"The expression of {name} is true for no row of '{source.table.name}'. Correct or clear it.")
    return np.array(chosen)


def _as_features(source: Source) -> Iterator[QgsFeature]:
    for number, row in enumerate(zip(*source.table.columns.values()), 1):
        feature = QgsFeature(source.fields, number)
        feature.setAttributes([None if cell == "" else cell for cell in row])
        yield feature
