"""Layers that are written out again with their own geometries and attributes, as a parcel map is, and their styles."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPalLayerSettings,
    QgsWkbTypes,
)

from ...engine.cadastre.parcel_areas import PARCEL_FIELDS
from ...engine.cadastre.shapes import Shapes, read_shapes, write_shapes
from ...engine.errors import InputError
from ...engine.log import Log
from ...engine.network.table import Table
from ..run import Run
from . import styles
from .features import cells, make_field
from .sources import read_features


@dataclass(frozen=True)
class ShapeLayer:
    """An input layer: its features as they are, and their geometries as the engine takes them."""

    table: Table
    features: Sequence[QgsFeature]
    fields: QgsFields
    kind: Any  # the layer's WKB type
    crs: QgsCoordinateReferenceSystem
    working_crs: QgsCoordinateReferenceSystem  # of `shapes`
    shapes: Shapes

    @property
    def labels(self) -> list[str]:
        """Returns the words that name each feature in a message."""
        return [self.table.place(i) for i in range(len(self.table))]


def read_shape_layer(
    run: Run, name: str, crs: QgsCoordinateReferenceSystem, overrides: Mapping[str, str], log: Log
) -> ShapeLayer:
    """Returns the layer of the parameter `name`, with its shapes in `crs` where both it and the layer have one.

    `overrides` maps a meaning to the field parameter that may choose its column.
    """
    source = read_features(run, name, log.part(0, 0.6))
    chosen = {meaning: run.text(field) for meaning, field in overrides.items() if run.given(field)}
    table = replace(source.table, overrides=chosen)
    layer = None if source.features is None else run.algorithm.parameterAsSource(run.parameters, name, run.context)
    if layer is None or layer.wkbType() == QgsWkbTypes.Type.NoGeometry:
        raise InputError(f"'{table.name}' is a table without geometry. Choose a layer that is drawn on the map.")
    features = source.features or []
    working = crs if crs.isValid() else source.crs
    if crs.isValid() and not source.crs.isValid():
        log.warn(f"'{table.name}' has no CRS, so its coordinates are taken as those of the solution.")
    geometries = _reprojected(run, table, [feature.geometry() for feature in features], source.crs, working)
    shapes = read_shapes([bytes(geometry.asWkb()) for geometry in geometries], log.part(0.6, 1))
    # The features' own fields: those of a text file's Source are retyped.
    return ShapeLayer(table, features, layer.fields(), layer.wkbType(), source.crs, working, shapes)


def geometries_of(run: Run, layer: ShapeLayer, shapes: Shapes) -> list[QgsGeometry]:
    """Returns the shapes, which are in the working CRS, as geometries in the layer's own CRS."""
    geometries = [QgsGeometry() for _ in layer.features]
    for geometry, data in zip(geometries, write_shapes(shapes)):
        if data:
            geometry.fromWkb(data)
    return _reprojected(run, layer.table, geometries, layer.working_crs, layer.crs)


def _reprojected(
    run: Run,
    table: Table,
    geometries: list[QgsGeometry],
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
) -> list[QgsGeometry]:
    if source.isValid() and target.isValid() and source != target:
        transform = QgsCoordinateTransform(source, target, run.context.transformContext())
        for index, geometry in enumerate(geometries):
            try:
                geometry.transform(transform)
            except QgsCsException:
                problem = "it cannot be reprojected to the solution's CRS. Check the layer's CRS."
                raise table.error(index, problem) from None
    return geometries


def invalid_rows(geometries: Sequence[QgsGeometry], log: Log) -> list[int]:
    """Returns the indices of the geometries that GEOS finds invalid."""
    rows = []
    for index, geometry in enumerate(geometries):
        if index % 2000 == 0:
            log.tick(index / len(geometries))
        if not geometry.isEmpty() and not geometry.isGeosValid():
            rows.append(index)
    return rows


def write_shape_layer(
    run: Run,
    layer: ShapeLayer,
    geometries: Sequence[QgsGeometry],
    log: Log,
    *,
    added: Mapping[str, Any] = {},
    types: Mapping[str, type] = {},
    style: styles.Style | None = None,
    title: str = "",
) -> None:
    """Writes OUTPUT: the layer's own attributes, then the `added` columns, which are float unless named in `types`."""
    fields = _own_fields(layer, list(added), log)
    for name in added:
        fields.append(make_field(name, types.get(name, float)))
    columns = [cells(column) for column in added.values()]

    def features() -> Iterator[QgsFeature]:
        for given, geometry, *more in zip(layer.features, geometries, *columns):
            feature = QgsFeature(fields)
            feature.setAttributes(given.attributes() + more)
            feature.setGeometry(geometry)
            yield feature

    run.outputs.features("OUTPUT", fields, layer.kind, layer.crs, features(), len(geometries), style, title, log)


def _own_fields(layer: ShapeLayer, added: list[str], log: Log) -> QgsFields:
    """Returns the layer's fields, renamed where a result needs the name, or a GeoPackage would refuse them as key."""
    fields = QgsFields()
    taken = {name.lower() for name in [*layer.fields.names(), *added]}
    for given in layer.fields:
        field = QgsField(given)
        name = given.name()
        if name.lower() in added or (name.lower() == "fid" and not _is_key(layer, name)):
            candidates = (f"{name[:8]}_{i}" for i in count(1))  # a shapefile allows ten characters
            field.setName(next(new for new in candidates if new.lower() not in taken))
            taken.add(field.name().lower())
            log.info(f"The field {name} of '{layer.table.name}' is kept as {field.name()}.")
        fields.append(field)
    return fields


def _is_key(layer: ShapeLayer, field: str) -> bool:
    """Returns whether a field holds unique whole numbers from 0."""
    values = [feature[field] for feature in layer.features]
    return all(type(value) is int and value >= 0 for value in values) and len(set(values)) == len(values)


def precision_style(layer: Any) -> None:
    """Colours parcels by whether they meet the accounting unit, and labels them with the standard deviation."""
    rules = [
        ("Recorded area disagrees", 'NOT "rec_agrees"', styles.area(styles.VIOLET, 0.0, 1.0)),
        ("Std. dev. above the unit", 'NOT "meets"', styles.tint(styles.RED, 0.3)),
        ("Std. dev. within the unit", '"meets"', styles.tint(styles.GREEN, 0.25)),
    ]
    styles.set_rules(layer, rules)
    label = "'±' || format_number(\"sd_area\", 1) || ' m²'"
    name_fields = [field for field in ("name", *PARCEL_FIELDS["name"]) if layer.fields().lookupField(field) >= 0]
    if name_fields:
        label = f"""coalesce("{name_fields[0]}" || '\\n', '') || {label}"""
    _label_inside(layer, label)


def misclosure_style(layer: Any) -> None:
    """Colours parcels by whether they close, and labels them with the misclosure."""
    rules = [
        ("Exceeds the tolerance", 'NOT "passed"', styles.area(styles.RED, 0.3)),
        ("Closes", '"passed"', styles.area(styles.GREEN, 0.15)),
        ("Not tested", "ELSE", styles.area(styles.GREY, 0.1)),
    ]
    styles.set_rules(layer, rules)
    _label_inside(layer, "round(\"misclosure\") || ' mm'")


def _label_inside(layer: Any, expression: str) -> None:
    styles.set_labels(layer, expression, expression=True)
    settings = QgsPalLayerSettings(layer.labeling().settings())
    settings.placement = QgsPalLayerSettings.Placement.Horizontal
    layer.labeling().setSettings(settings)
