"""Columns and coordinate arrays to fields, attribute rows and geometries."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsField, QgsGeometry, QgsWkbTypes
from qgis.PyQt.QtCore import QMetaType, QVariant

POINTS, POINTS_Z = QgsWkbTypes.Type.Point, QgsWkbTypes.Type.PointZ
LINES, POLYGONS, NO_GEOMETRY = QgsWkbTypes.Type.LineString, QgsWkbTypes.Type.Polygon, QgsWkbTypes.Type.NoGeometry
# Asked for, because QGIS 3.30 renamed these, and not every version keeps the old names within a renamed enum.
POINT_LAYER, LINE_LAYER, POLYGON_LAYER = map(QgsWkbTypes.geometryType, (POINTS, LINES, POLYGONS))
_TYPES = {bool: "Bool", int: "LongLong", float: "Double", str: "String"}


def make_field(name: str, kind: type) -> QgsField:
    """Returns a field of the type bool, int, float or str, on any version of QGIS."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QMetaType.Type, _TYPES[kind].replace("String", "QString")))
    return QgsField(name, getattr(QVariant, _TYPES[kind]))


def column_type(column: Sequence[Any]) -> type:
    """Returns bool, int, float or str: the type of an array, or else of the first cell with a value."""
    by_dtype = {"b": bool, "i": int, "u": int, "f": float}.get(getattr(getattr(column, "dtype", None), "kind", ""))
    first = by_dtype or next((type(_plain(cell)) for cell in column if cell is not None), str)
    if first is int and not by_dtype and any(isinstance(cell, float) for cell in column):
        return float
    return first if first in _TYPES else str


def cells(column: Any, whole: bool = False) -> list[Any]:
    """Returns Python's own values, with None for what is not determined. With `whole`, floats become integers."""
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    if kind == "f":
        known = abs(column) < math.inf
        values = column.astype(object)
        if whole:
            values[known] = column[known].astype("i8").tolist()
        values[~known] = None
        return values.tolist()
    if kind != "O":
        return column.tolist()
    plain = set(map(type, column)) <= {str, bool, int, type(None)}
    return list(column) if plain else [cell if cell is None else _plain(cell) for cell in column]


def _plain(cell: Any) -> Any:
    value = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(value, float) and not math.isfinite(value) else value


def geometries(coordinates: Any, kind: Any) -> Iterator[QgsGeometry | None]:
    """Yields one for each of (n, 2 or 3) points or (n, vertices, 2) lines or rings; None for too few vertices."""
    points = coordinates.ndim == 2
    vertices = (coordinates[:, None] if points else coordinates).astype("<f8")
    known = (vertices[:, :, :2] == vertices[:, :, :2]).all(axis=2)
    data, size, start = vertices[known].tobytes(), 8 * vertices.shape[2], 0
    for count in known.sum(axis=1).tolist():
        geometry = None
        if count >= (1 if points else 2 if kind == LINES else 4):
            if points:
                head = struct.pack("<BI", 1, 1001 if size == 24 else 1)
            else:
                head = struct.pack("<BII", 1, 2, count) if kind == LINES else struct.pack("<BIII", 1, 3, 1, count)
            geometry = QgsGeometry()
            geometry.fromWkb(head + data[start : start + count * size])
        start += count * size
        yield geometry


def crs_of(wkt: str) -> QgsCoordinateReferenceSystem:
    """Returns the CRS for a network's `frame.crs`, which is invalid for ''."""
    return QgsCoordinateReferenceSystem(wkt) if wkt else QgsCoordinateReferenceSystem()


def real_crs(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    """Returns the CRS, or an invalid one for the "undefined" that a GeoPackage table without a CRS reads back with."""
    undefined = re.match(r'\w+\["Undefined (geographic |Cartesian )?SRS', wkt_of(crs), re.IGNORECASE)
    return QgsCoordinateReferenceSystem() if undefined else crs


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    """Returns the CRS as WKT, or '' if it is invalid."""
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT2_2019) if crs.isValid() else ""
