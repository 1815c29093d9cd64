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
from ...engine.outputs.traverses import FIELDS, headline, traverse_fields
from ...engine.report.traverses import traverses_report
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.features import cells, make_field, wkt_of
from ..layers.sources import Source, require_source
from ..network import read_units, unit_parameters
from ..run import Run

_SMALL_ANGLE_UNIT = "arc seconds, or in milligon if the angle unit is gon"
_ANALYSED = 0.9  # of the progress; writing takes the rest


class AnalyseTraverse(Algorithm):
    """The errors and the straightness of each line of a layer, taken as a traverse."""

    TITLE = "Analyse traverse"
    HELP = """
        Gives the errors of a traverse from its drawing alone, and says whether it can be taken as straight.

        Each line is one traverse and each vertex a station, with a known point and bearing at both ends. The output
        gives the misclosure to expect and the error of the weakest point. It gives the same for a straight traverse
        between the same ends, and for a gyro traverse along the line.

        The errors come from least squares. Q is the transverse error of the straight traverse divided by its
        longitudinal error. The limits of straightness depend on it, and are those of Trevogo (1987).
    """
    EXAMPLE = (
        "a straight line of ten 1000 m sides, with angles of 2″ and distances of 6.2 mm, has Q = 5.19, an end error of "
        "103.6 mm and an error of 27.5 mm at its weakest point."
    )
    TAGS = "design, traverse, straightness, gyro, misclosure, weakest point"

    def declare(self) -> list[Any]:
        return [
            p.source("TRAVERSES", "Traverses", "Lines with a vertex at each station.", p.LINE),
            p.number("SD_ANGLE", "Angle std. dev. (″ or mgon)", f"Of one angle, in {_SMALL_ANGLE_UNIT}.", 5, 0),
            p.number("SD_DISTANCE", "Distance std. dev. (mm)", "The constant part, in mm.", 5, 0),
            *p.advanced(
                p.number(
                    "PPM", "Distance std. dev. (ppm)", "The part that grows with the distance, in mm per km.", 0, 0
                ),
                p.number(
                    "SD_AZIMUTH",
                    "Gyro azimuth std. dev. (″ or mgon)",
                    f"In {_SMALL_ANGLE_UNIT}. If empty, that of an angle is used.",
                    None,
                    0,
                ),
                *unit_parameters(),
            ),
            p.sink("OUTPUT", "Analysed traverses", "The lines with Q, the verdict, and the errors in mm.", p.LINE),
            p.report("Traverse report"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        units = read_units(run)
        source = require_source(run, "TRAVERSES", keep=True)
        if not source.features or source.table.lines is None:
            raise InputError(f"'{source.table.name}' has no lines. Draw each traverse as a line, or select some.")
        sds = _standard_deviations(run, units)
        lines = [_vertices(source, row, feature.geometry()) for row, feature in enumerate(source.features)]
        labels = _labels(source)
        arcs = [label for label, feature in zip(labels, source.features) if _has_arcs(feature.geometry())]
        if arcs:
            run.log.warn(f"An arc counts as two straight sides, with a station at its middle vertex: {listing(arcs)}.")

        results = analyse_lines(lines, labels, wkt_of(source.crs), sds, units, run.log.part(0, _ANALYSED))
        traverses = [traverse for traverse in results if traverse]
        if not traverses:
            raise InputError(f"No line of '{source.table.name}' has a length. Draw the traverses.")
        run.log.info(headline(traverses))
        _write_layer(run, source, source.features, results, units)
        run.outputs.file("REPORT", lambda: traverses_report(traverses, sds, units, run.log))
        return {}


def _standard_deviations(run: Run, units: Units) -> TraverseSds:
    angle = run.number("SD_ANGLE")
    azimuth = run.optional_number("SD_AZIMUTH")
    return TraverseSds(
        angle=angle * units.small_angle_size,
        distance=run.number("SD_DISTANCE") * MM,
        azimuth=(angle if azimuth is None else azimuth) * units.small_angle_size,
        ppm=run.number("PPM"),
    )


def _vertices(source: Source, row: int, geometry: QgsGeometry) -> np.ndarray:
    """The (n, 2) vertices of a line, whose parts are joined first."""
    if geometry.isMultipart() and geometry.constGet().numGeometries() > 1:
        geometry = geometry.mergeLines()
        if geometry.isMultipart() and geometry.constGet().numGeometries() > 1:
            problem = "the line has parts that do not join end to end. Split it with 'Multipart to singleparts'."
            raise source.table.error(row, problem)
    return np.array([(vertex.x(), vertex.y()) for vertex in geometry.vertices()], float).reshape(-1, 2)


def _has_arcs(geometry: QgsGeometry) -> bool:
    return not geometry.isEmpty() and geometry.constGet().hasCurvedSegments()


def _labels(source: Source) -> list[str]:
    """What messages call each line: the text in its field `name` if there is one, else its row."""
    table = source.table
    names = next((column for field, column in table.columns.items() if field.strip().lower() == "name"), None)
    return [parse_name(name) or f"row {row}" for name, row in zip(names or [None] * len(table), table.rows)]


def _write_layer(
    run: Run, source: Source, features: Sequence[QgsFeature], results: Sequence[Traverse | None], units: Units
) -> None:
    """Copies each line with its own fields, and adds the results."""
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
    log = run.log.part(_ANALYSED, 1)
    run.outputs.features("OUTPUT", fields, kind, source.crs, analysed(), len(results), _style, log=log)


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
