"""Layers that pass through an algorithm with their own geometries and attributes, as a parcel map does."""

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
class Passing:
    table: Table
    features: Sequence[QgsFeature]
    fields: QgsFields
    kind: Any  # the layer's WKB type
    crs: QgsCoordinateReferenceSystem
    working_crs: QgsCoordinateReferenceSystem  # of `shapes`
    shapes: Shapes

    @property
    def labels(self) -> list[str]:
        return [self.table.place(i) for i in range(len(self.table))]


def read_passing(
    run: Run, name: str, crs: QgsCoordinateReferenceSystem, overrides: Mapping[str, str], log: Log
) -> Passing:
    """The shapes are brought to `crs`, where both it and the layer have one."""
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
    return Passing(table, features, layer.fields(), layer.wkbType(), source.crs, working, shapes)


def geometries_of(run: Run, layer: Passing, shapes: Shapes) -> list[QgsGeometry]:
    """Back in the layer's own CRS."""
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
                raise table.error(index, "it cannot be brought to the solution's CRS. Check the layer's CRS.") from None
    return geometries


def invalid_rows(geometries: Sequence[QgsGeometry], log: Log) -> list[int]:
    rows = []
    for index, geometry in enumerate(geometries):
        if index % 2000 == 0:
            log.tick(index / len(geometries))
        if not geometry.isEmpty() and not geometry.isGeosValid():
            rows.append(index)
    return rows


def write_passing(
    run: Run,
    layer: Passing,
    geometries: Sequence[QgsGeometry],
    added: Mapping[str, Any],
    types: Mapping[str, type],
    style: styles.Style | None,
    title: str,
    log: Log,
) -> None:
    """To OUTPUT: the layer's own attributes, then the `added` columns, which are float unless `types` says else."""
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


def _own_fields(layer: Passing, added: list[str], log: Log) -> QgsFields:
    """A field is renamed where a result needs its name, or where a GeoPackage would refuse it as the key fid."""
    fields, taken = QgsFields(), {name.lower() for name in [*layer.fields.names(), *added]}
    for given in layer.fields:
        field, name = QgsField(given), given.name()
        values = [feature[name] for feature in layer.features] if name.lower() == "fid" else []
        is_key = all(type(value) is int and value >= 0 for value in values) and len(set(values)) == len(values)
        if name.lower() in added or not is_key:
            field.setName(next(new for new in (f"{name[:8]}_{i}" for i in count(1)) if new.lower() not in taken))
            taken.add(field.name().lower())
            log.info(f"The field {name} of '{layer.table.name}' is kept as {field.name()}.")
        fields.append(field)
    return fields


def precision_style(layer: Any) -> None:
    rules = [
        ("Recorded area disagrees", 'NOT "rec_agrees"', styles.area(styles.VIOLET, 0.0, 1.0)),
        ("Sd above the unit", 'NOT "meets"', styles.tint(styles.RED, 0.3)),
        ("Sd within the unit", '"meets"', styles.tint(styles.GREEN, 0.25)),
    ]
    styles.set_rules(layer, rules)
    known = ("name", *PARCEL_FIELDS["name"])
    name = next((f"""coalesce("{f}" || '\\n', '') || """ for f in known if layer.fields().lookupField(f) >= 0), "")
    _label_inside(layer, name + "'±' || format_number(\"sd_area\", 1) || ' m²'")


def misclosure_style(layer: Any) -> None:
    rules = [
        ("Beyond tolerance", 'NOT "passed"', styles.area(styles.RED, 0.3)),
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
