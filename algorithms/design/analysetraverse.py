"""Drawn traverses: their errors, their straightness, and their straight substitutes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsVectorLayer

from ...engine.design.traverse import Traverse, TraverseSds, analyse_lines
from ...engine.errors import InputError, listing
from ...engine.network.units import MM, Units
from ...engine.network.values import parse_name
from ...engine.report.traverses import FIELDS, headline, traverse_fields, traverses_report
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.features import cells, make_field, wkt_of
from ..layers.sources import Source, require_source
from ..network import read_units, unit_parameters
from ..run import Run

_SMALL = "arc seconds, or milligon with gon"


class AnalyseTraverse(Algorithm):
    TITLE = "Analyse traverse"
    HELP = """
        Gives the errors of a traverse from its drawing alone, and says whether it can be taken as straight.

        Each line is one traverse and each vertex a station, with a known point and bearing at both ends. It gets the
        misclosure to expect and the error of its weakest point; and the same for a straight traverse between its ends,
        and for a gyro traverse along it.

        The errors are rigorous. The straightness limits and Q are those of Trevogo (1987).
    """
    EXAMPLE = (
        "a straight line of ten 1000 m sides, with angles of 2″ and distances of 6.2 mm, has Q = 5.19, an end error of "
        "103.6 mm and a weakest point of 27.5 mm."
    )
    TAGS = "design, traverse, straightness, gyro, misclosure, weakest point"

    def declare(self) -> list[Any]:
        return [
            p.source("TRAVERSES", "Traverses", "Lines with a vertex at each station.", p.LINE),
            p.number("SD_ANGLE", "Angle sd (″ or mgon)", f"Of one angle, in {_SMALL}.", 5, 0),
            p.number("SD_DISTANCE", "Distance sd (mm)", "Of one side, in mm.", 5, 0),
            *p.advanced(
                p.number("PPM", "Distance sd (ppm)", "The part that grows with the distance, in mm per km.", 0, 0),
                p.number(
                    "SD_AZIMUTH", "Gyro azimuth sd (″ or mgon)", f"In {_SMALL}. Empty: that of an angle.", None, 0
                ),
                *unit_parameters(),
            ),
            p.sink("OUTPUT", "Analysed traverses", "The lines with Q, the verdict, and the errors in mm.", p.LINE),
            p.report("Traverse report"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        units, source = read_units(run), require_source(run, "TRAVERSES", keep=True)
        if not source.features or source.table.lines is None:
            raise InputError(f"'{source.table.name}' has no lines. Draw each traverse as a line, or select some.")
        angle, azimuth = run.number("SD_ANGLE"), run.optional_number("SD_AZIMUTH")
        sds = TraverseSds(
            angle * units.small_angle_size,
            run.number("SD_DISTANCE") * MM,
            (angle if azimuth is None else azimuth) * units.small_angle_size,
            run.number("PPM"),
        )
        lines = [_vertices(source, row, feature.geometry()) for row, feature in enumerate(source.features)]
        labels = _labels(source)
        arcs = [label for label, feature in zip(labels, source.features) if _has_arcs(feature.geometry())]
        if arcs:
            run.log.warn(f"An arc counts as two straight sides, with a station at its middle vertex: {listing(arcs)}.")
        results = analyse_lines(lines, labels, wkt_of(source.crs), sds, units, run.log.part(0, 0.9))
        found = [traverse for traverse in results if traverse]
        if not found:
            raise InputError(f"No line of '{source.table.name}' has a length. Draw the traverses.")
        run.log.info(headline(found))
        _write(run, source, source.features, results, units)
        run.outputs.file("REPORT", lambda: traverses_report(found, sds, units, run.log))
        return {}


def _vertices(source: Source, row: int, geometry: QgsGeometry) -> np.ndarray:
    if geometry.isMultipart() and geometry.constGet().numGeometries() > 1:
        geometry = geometry.mergeLines()
        if geometry.isMultipart() and geometry.constGet().numGeometries() > 1:
            problem = "the line has parts that do not join end to end. Split it with 'Multipart to singleparts'."
            raise source.table.error(row, problem)
    return np.array([(vertex.x(), vertex.y()) for vertex in geometry.vertices()], float).reshape(-1, 2)


def _has_arcs(geometry: QgsGeometry) -> bool:
    return not geometry.isEmpty() and geometry.constGet().hasCurvedSegments()


def _labels(source: Source) -> list[str]:
    """By the field name where there is one."""
    table = source.table
    names = next((column for field, column in table.columns.items() if field.strip().lower() == "name"), None)
    return [parse_name(name) or f"row {row}" for name, row in zip(names or [None] * len(table), table.rows)]


def _write(
    run: Run, source: Source, features: Sequence[QgsFeature], results: Sequence[Traverse | None], units: Units
) -> None:
    replaced = [name for name in source.fields.names() if name.lower() in FIELDS]
    if replaced:
        run.log.info(f"Fields of '{source.table.name}' that the results replace in the output: {listing(replaced)}.")
    kept = [name for name in source.fields.names() if name not in replaced and name.lower() != "fid"]
    fields = QgsFields()
    for field in [*map(source.fields.field, kept), *(make_field(name, kind) for name, kind in FIELDS.items())]:
        fields.append(field)

    def analysed() -> Iterator[QgsFeature]:
        for row, (drawn, traverse) in enumerate(zip(features, results)):
            feature = QgsFeature(fields)
            feature.setGeometry(drawn.geometry())
            own = [source.table.columns[name][row] for name in kept]
            feature.setAttributes(own + cells(list(traverse_fields(traverse, units).values())))
            yield feature

    kind = next(feature.geometry().wkbType() for feature in features if feature.hasGeometry())
    run.outputs.features("OUTPUT", fields, kind, source.crs, analysed(), len(results), _style, log=run.log.part(0.9, 1))


def _style(layer: QgsVectorLayer) -> None:
    rules = [
        ("Straight", '"straight"', styles.line(styles.BLUE, 0.6)),
        ("Bent", 'NOT "straight"', styles.line(styles.VIOLET, 0.6)),
    ]
    styles.set_rules(layer, rules)
    styles.set_labels(layer, "'weakest ' || format_number(\"m_weak\", 1) || ' mm'", expression=True)
    settings = layer.labeling().settings()
    settings.placement = type(settings).Placement.Line
    layer.labeling().setSettings(settings)
