"""Boundary lines and control in; stations, observations and misclosures out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsProcessingParameterMatrix

from ...engine.cadastre.accuracy import CLASSES, Accuracy, AccuracyClass, read_classes
from ...engine.cadastre.boundaries import Boundaries, BoundarySettings, boundary_network
from ...engine.log import Log
from ...engine.network.units import ARCSECOND, MM
from ...engine.outputs.boundaries import misclosure_columns, network_sheets
from ...engine.reading.ends import SNAP_TOLERANCE
from ...engine.report.boundaries import boundaries_report
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.cadastre import misclosure_style
from ..layers.features import LINES, POINTS, POLYGONS, cells, column_type, geometries, make_field, wkt_of
from ..layers.sources import Source, read_source, require_source
from ..network import read_units, unit_parameters
from ..run import Run

_OVERRIDES = {
    meaning: f"{meaning.upper()}_FIELD"
    for meaning in ("bearing", "distance", "radius", "arc", "plan", "class", "date", "parcel", "from", "to")
}
_CONTROL_OVERRIDES = {meaning: f"{meaning.upper()}_FIELD" for meaning in ("name", "east", "north")}
_BY_NAME = "Only needed where the field is not found by its name."
_UNCLASSED = "For lines with no standard deviation, class or date"


class BoundaryObservations(Algorithm):
    """Turns recorded boundary dimensions into a network, and computes each parcel's misclosure."""

    TITLE = "Observations from boundaries"
    HELP = """
        Turns boundary lines with recorded bearings and distances into the stations and observations of a network.

        Line ends that meet become one corner, and control is matched to corners by name or position. Lines drawn
        against their bearing are reversed, and arcs give their chords. Each survey plan gets its own bearing swing (an
        unknown rotation), and weights follow its accuracy class or its age. Corners that the dimensions do not
        determine keep their map position, with a large standard deviation. The report gives each parcel's misclosure.

        The outputs are in metres and degrees, ready for Adjust network. The model Adjust a parcel map runs all steps.
    """
    EXAMPLE = (
        "lines with bearing = N60-29-49W, distance = 31.42, plan = 1954/87 and year = 1954, and four control points."
    )
    TAGS = "cadastre, parcel fabric, cogo, metes and bounds, deed, plan, misclosure"

    def declare(self) -> list[Any]:
        return [
            p.source(
                "BOUNDARIES",
                "Boundaries",
                "One line from corner to corner, with the fields bearing and distance, and perhaps plan, year or "
                "class, radius and arc, parcel, and the corners' names from and to.",
                p.LINE,
            ),
            p.source(
                "CONTROL",
                "Control",
                "Points or a table with the true coordinates of some corners. Fixed, unless their role is weighted.",
                optional=True,
            ),
            *unit_parameters(),
            p.number(
                "SNAP_TOLERANCE",
                "Snap tolerance (m)",
                "Line ends within this distance are one corner. In metres.",
                SNAP_TOLERANCE,
                0,
            ),
            p.number(
                "CONTROL_TOLERANCE",
                "Control tolerance (m)",
                "Control that matches no corner by name is matched to the one corner within this distance, in metres.",
                2,
                0,
            ),
            p.flag("STRAIGHT", "Hold straight boundaries", "Keeps corners that lie along a straight boundary on it."),
            *p.advanced(
                p.flag(
                    "SWING",
                    "A bearing swing for each plan",
                    "Estimates a rotation for the bearings of each plan. Clear it only if all are grid bearings.",
                    True,
                ),
                p.flag("SCALE", "A scale for each plan", "For plans whose tape or unit is in doubt."),
                _classes_parameter(),
                p.number(
                    "SD_BEARING",
                    "Bearing std. dev. (″ or mgon)",
                    f"{_UNCLASSED}, in arc seconds or milligon.",
                    30,
                    0.001,
                ),
                p.number(
                    "SD_DISTANCE", "Distance std. dev. (mm)", f"{_UNCLASSED}: the constant part, in mm.", 10, 0.001
                ),
                p.number("PPM", "Distance std. dev. (ppm)", f"{_UNCLASSED}: mm per km.", 25, 0),
                p.number(
                    "SD_MAP",
                    "Map std. dev. (mm)",
                    "For each coordinate of corners that the dimensions do not determine, in mm.",
                    2000,
                    1,
                ),
                p.number(
                    "SD_STRAIGHT",
                    "Straightness std. dev. (mm)",
                    "For a corner on a straight boundary, across that boundary, in mm.",
                    0.1,
                    0.01,
                ),
                p.number(
                    "TOLERANCE_FACTOR",
                    "Tolerance factor",
                    "The tolerance of a misclosure is its standard deviation times this factor.",
                    2.5,
                    0.1,
                ),
                *(
                    p.field(name, f"Boundary field: {what}", _BY_NAME, "BOUNDARIES")
                    for what, name in _OVERRIDES.items()
                ),
                *(
                    p.field(name, f"Control field: {what}", _BY_NAME, "CONTROL")
                    for what, name in _CONTROL_OVERRIDES.items()
                ),
            ),
            p.sink("STATIONS", "Corners", "The stations of the network, with their roles.", p.POINT),
            p.sink(
                "OBSERVATIONS",
                "Boundary observations",
                "In metres and degrees; standard deviations in mm and arc seconds. The fields file and line give the "
                "boundary layer and the row in it.",
                p.LINE,
            ),
            p.sink("MISCLOSURES", "Parcel misclosures", "Each enclosed area, with its misclosure in mm.", p.POLYGON),
            p.report("Boundary report"),
            p.number_output("FAILED_COUNT", "Misclosures that exceed their tolerance"),
            p.number_output("UNDETERMINED_COUNT", "Corners that keep their map position"),
            p.flag_output("LEANS_ON_MAP", "Many corners keep their map position: use a priori precision"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        log = run.log  # its parts below are rough shares of the time
        lines = require_source(run, "BOUNDARIES", overrides=_OVERRIDES, keep=True, log=log.part(0, 0.15))
        _refuse_multipart_lines(lines)
        control = read_source(run, "CONTROL", lines.crs, _CONTROL_OVERRIDES)
        settings = self._settings(run, wkt_of(lines.crs))
        result = boundary_network(lines.table, control.table if control else None, settings, log.part(0.15, 0.6))

        stations, observations = network_sheets(result)
        for name, sheet, kind, style, part in (
            ("OBSERVATIONS", observations, LINES, styles.observations_style, log.part(0.6, 0.8)),
            ("STATIONS", stations, POINTS, styles.stations_style, log.part(0.8, 0.9)),
        ):
            run.outputs.layer(name, sheet.columns, sheet.geometry, kind, lines.crs, style, types=sheet.types, log=part)
        if run.outputs.wanted("MISCLOSURES"):
            _write_misclosures(run, result, lines, log.part(0.9, 1))
        run.outputs.file("REPORT", lambda: boundaries_report(result, log))
        return {
            "FAILED_COUNT": len(result.failed),
            "UNDETERMINED_COUNT": int(result.loose.sum()),
            "LEANS_ON_MAP": result.leans_on_map,
        }

    def _settings(self, run: Run, crs: str) -> BoundarySettings:
        units = read_units(run)
        seconds = run.number("SD_BEARING") * units.small_angle_size / ARCSECOND
        other = AccuracyClass(
            name="", since=math.nan, bearing=seconds, distance=run.number("SD_DISTANCE"), ppm=run.number("PPM")
        )
        table = self.parameterAsMatrix(run.parameters, "CLASSES", run.context)
        return BoundarySettings(
            units=units,
            crs=crs,
            accuracy=Accuracy(read_classes(table) if run.given("CLASSES") else CLASSES, other),
            tolerance=run.number("SNAP_TOLERANCE"),
            control_tolerance=run.number("CONTROL_TOLERANCE"),
            swing=run.flag("SWING"),
            scale=run.flag("SCALE"),
            straight=run.flag("STRAIGHT"),
            sd_straight=run.number("SD_STRAIGHT") * MM,
            sd_map=run.number("SD_MAP") * MM,
            tolerance_factor=run.number("TOLERANCE_FACTOR"),
        )


def _classes_parameter() -> Any:
    headers = ["Class", "From year", "Bearing std. dev. (″)", "Distance std. dev. (mm)", "ppm"]
    default = []
    for name, *numbers in CLASSES:
        default += [name, *("" if math.isnan(number) else f"{number:g}" for number in numbers)]
    parameter = QgsProcessingParameterMatrix(
        "CLASSES",
        p.tr("Accuracy classes"),
        numberRows=len(CLASSES),
        hasFixedNumberRows=False,
        headers=list(map(p.tr, headers)),
        defaultValue=default,
        optional=True,
    )
    return p.with_help(
        parameter, "The first year of survey of each class, and its standard deviations in arc seconds, mm and ppm."
    )


def _refuse_multipart_lines(lines: Source) -> None:
    for index, feature in enumerate(lines.features or ()):
        geometry = feature.geometry()
        if lines.table.lines and geometry.isMultipart() and geometry.constGet().numGeometries() > 1:
            raise lines.table.error(index, "the line has several parts. Give each boundary a feature of its own.")


def _write_misclosures(run: Run, result: Boundaries, lines: Source, log: Log) -> None:
    """Writes feature by feature, since the outlines differ in their number of vertices."""
    columns, outlines = misclosure_columns(result)
    fields = QgsFields()
    for name, column in columns.items():
        fields.append(make_field(name, bool if name == "passed" else column_type(column)))

    def features() -> Iterator[QgsFeature]:
        for outline, *row in zip(outlines, *map(cells, columns.values())):
            feature = QgsFeature(fields)
            feature.setAttributes(row)
            feature.setGeometry(next(geometries(outline[None], POLYGONS)) or QgsGeometry())
            yield feature

    run.outputs.features(
        "MISCLOSURES", fields, POLYGONS, lines.crs, features(), len(outlines), misclosure_style, "", log
    )
