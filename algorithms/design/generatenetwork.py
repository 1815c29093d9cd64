"""A standard scheme as ready layers, with its errors along the chain."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsProcessingParameterPoint,
    QgsVectorLayer,
)

from ...engine.design.generator import generate, place_on_map
from ...engine.design.schemes import END_TITLES, MOST_FIGURES, TITLES, EndControl, Scheme, Specification
from ...engine.design.study import study_design
from ...engine.errors import InputError
from ...engine.network.units import MM, Units
from ...engine.network.values import parse_angle
from ...engine.network.weights import Instrument
from ...engine.outputs.generated import generated_values, headline, observations_sheet, stations_sheet
from ...engine.report.generated import generated_report
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.features import LINES, POINTS, wkt_of
from ..network import read_units, unit_parameters
from ..run import Run

_SMALL_ANGLE_UNIT = "arc seconds, or in milligon if the angle unit is gon"
# The share of the progress bar that each stage takes.
_ANALYSIS = (0.05, 0.7)
_WRITING_OBSERVATIONS = (0.7, 0.9)
_WRITING_STATIONS = (0.9, 0.95)


class GenerateNetwork(Algorithm):
    """A standard scheme as a layer of stations and a layer of planned observations."""

    TITLE = "Generate network"
    HELP = """
        Draws a standard chain, central system, traverse or grid, as layers that are ready for a pre-analysis.

        The start always has the minimum of control that defines the datum. The report plots the longitudinal and
        transverse errors, and compares them with a published closed formula where one applies.

        Move the stations to suit the ground, then run the pre-analysis, the simulation or the planning on the layers.
    """
    EXAMPLE = (
        "a paired-link chain of 8 squares of 2000 m, with points at the end and directions of 5″, has its weakest "
        "stations in the middle, with a major semi-axis of 335 mm."
    )
    TAGS = "design, chain, triangulation, trilateration, traverse, central system, grid, paired links, scheme"

    def declare(self) -> list[Any]:
        start = QgsProcessingParameterPoint("START", p.tr("Start point"), optional=True)
        return [
            p.choice(
                "SCHEME", "Scheme", "The shape of the network, and what is observed in it.", list(TITLES.values())
            ),
            p.integer(
                "COUNT",
                "Number of figures",
                "Triangles, quadrilaterals, blocks or grid columns; sides along a traverse or a trilateration chain.",
                8,
                2,
                MOST_FIGURES,
            ),
            p.number(
                "SIDE",
                "Side length (m or ft)",
                "Along the chain, or from the centre to the rim, in the length unit.",
                500,
                0,
            ),
            p.with_help(start, "The first station on the axis, or the centre. If empty, it is at 0, 0."),
            p.number(
                "BEARING",
                "Bearing (° or gon)",
                "Of the axis, clockwise from grid north, in the angle unit.",
                90,
                -400,
                400,
            ),
            p.crs("CRS", "CRS", "Of the layers. If empty, that of the start point or of the project."),
            p.choice(
                "END_CONTROL",
                "End control",
                "What is known at the far end. Points fixes both ends of the last cross side, which gives its bearing "
                "too; in a traverse, a trilateration chain or a central system it fixes one station.",
                END_TITLES,
            ),
            *unit_parameters(),
            p.number(
                "SD_DIRECTION",
                "Direction std. dev. (″ or mgon)",
                f"In {_SMALL_ANGLE_UNIT}. An angle has √2 times as much.",
                3,
                0,
            ),
            p.number("SD_DISTANCE", "Distance std. dev. (mm)", "The constant part, in mm.", 2, 0),
            p.number("PPM", "Distance std. dev. (ppm)", "The part that grows with the distance, in mm per km.", 2, 0),
            *p.advanced(*_advanced_parameters()),
            p.sink("STATIONS", "Stations", "Points with the fields name, role and occupied.", p.POINT),
            p.sink(
                "OBSERVATIONS",
                "Observations",
                "Lines without values. Standard deviations are in mm and ″ or mgon.",
                p.LINE,
            ),
            p.report("Scheme report"),
            p.number_output("DOF", "Degrees of freedom"),
            p.number_output("MAX_MAJOR", "Largest major semi-axis (mm)"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        units, log = read_units(run), run.log
        try:
            bearing = parse_angle(run.number("BEARING"), units.angle)
        except ValueError as error:
            raise InputError(f"The bearing {error}.") from None
        crs, start = _start_point(run)
        design = generate(_specification(run, units))
        network = place_on_map(design, start, bearing, wkt_of(crs), units, log)
        study = study_design(design, log.part(*_ANALYSIS))
        log.info(headline(study))

        sheet = observations_sheet(network, with_sds=run.flag("WRITE_SD"))
        stage = log.part(*_WRITING_OBSERVATIONS)
        run.outputs.layer(
            "OBSERVATIONS", sheet.columns, sheet.geometry, LINES, crs, _observations_style, types=sheet.types, log=stage
        )
        sheet = stations_sheet(network)
        stage = log.part(*_WRITING_STATIONS)
        run.outputs.layer("STATIONS", sheet.columns, sheet.geometry, POINTS, crs, _stations_style, log=stage)
        run.outputs.file("REPORT", lambda: generated_report(study, bearing, units, log))
        return generated_values(study)


def _advanced_parameters() -> list[p.Parameter]:
    return [
        p.number(
            "WIDTH",
            "Width",
            "Across rectangles, blocks and grid cells, in the length unit. If empty, it equals the side; for "
            "rectangles it is ⅔ of the side.",
            None,
            0.001,
        ),
        p.integer(
            "ROWS",
            "Rows of a grid",
            "The number of cells across. If empty, the same as the number along.",
            None,
            1,
            MOST_FIGURES,
        ),
        p.choice(
            "ANGLES",
            "Angles are observed as",
            "Most of the closed formulas assume independent angles.",
            ["Direction sets", "Independent angles"],
        ),
        p.flag("OCCUPY_ALL", "Occupy every station", "For a scheme that leaves some stations unoccupied."),
        p.flag("ADD_DISTANCES", "Add a distance to every observed line", "For a scheme that has angles only."),
        p.integer("AZIMUTH_SPACING", "Spacing of extra azimuths", "In figures; 0 for none.", 0, 0),
        p.number(
            "SD_AZIMUTH",
            "Extra azimuth std. dev. (″ or mgon)",
            f"In {_SMALL_ANGLE_UNIT}. With 0 they are held exactly.",
            0,
            0,
        ),
        p.integer("SIDE_SPACING", "Spacing of extra measured sides", "In figures; 0 for none.", 0, 0),
        p.number("SD_SIDE", "Extra side std. dev. (mm)", "In mm. With 0 they are held exactly.", 0, 0),
        p.number("CENTRING", "Centring std. dev. (mm)", "Of the instrument and of each target, in mm.", 0, 0),
        p.flag(
            "WRITE_SD",
            "Write the standard deviations",
            "Later algorithms then give the same errors as this report. If this is off, they use their own instrument "
            "parameters.",
            True,
        ),
    ]


def _specification(run: Run, units: Units) -> Specification:
    width = run.optional_number("WIDTH")
    return Specification(
        scheme=Scheme(run.choice("SCHEME")),
        count=run.integer("COUNT"),
        side=run.number("SIDE") * units.length_size,
        width=None if width is None else width * units.length_size,
        rows=run.integer("ROWS") if run.given("ROWS") else None,
        end=EndControl(run.choice("END_CONTROL")),
        independent_angles=run.choice("ANGLES") == 1,
        occupy_all=run.flag("OCCUPY_ALL"),
        add_distances=run.flag("ADD_DISTANCES"),
        azimuth_spacing=run.integer("AZIMUTH_SPACING"),
        side_spacing=run.integer("SIDE_SPACING"),
        sd_azimuth=run.number("SD_AZIMUTH") * units.small_angle_size,
        sd_side=run.number("SD_SIDE") * MM,
        instrument=Instrument(
            direction=run.number("SD_DIRECTION") * units.small_angle_size,
            distance=run.number("SD_DISTANCE") * MM,
            ppm=run.number("PPM"),
            centring=run.number("CENTRING") * MM,
        ),
    )


def _start_point(run: Run) -> tuple[QgsCoordinateReferenceSystem, tuple[float, float]]:
    """The CRS of the layers, and the start point in it."""
    crs = run.crs("CRS")
    if not run.given("START"):
        run.log.info("No start point was given, so the network starts at the coordinates 0, 0.")
        return crs, (0.0, 0.0)
    point_crs = run.algorithm.parameterAsPointCrs(run.parameters, "START", run.context)
    if not crs.isValid():
        crs = point_crs
    # The point is reprojected here, because QGIS silently gives 0, 0 where it fails. A point that names no CRS of its
    # own, as "x,y [EPSG:…]" does, is not reprojected.
    given = run.parameters["START"]
    names_its_crs = hasattr(given, "crs") or "[" in (given if isinstance(given, str) else run.text("START"))
    point = run.algorithm.parameterAsPoint(run.parameters, "START", run.context)
    try:
        if names_its_crs and point_crs.isValid():
            point = QgsCoordinateTransform(point_crs, crs, run.context.transformContext()).transform(point)
    except QgsCsException:
        raise InputError(
            f"The start point cannot be transformed to {crs.description()}. Correct the point or the CRS."
        ) from None
    return crs, (point.x(), point.y())


def _stations_style(layer: QgsVectorLayer) -> None:
    rules = [
        ("Fixed", '"role" = \'fixed\' AND "occupied"', styles.marker("triangle", styles.INK, 3.6)),
        ("Fixed, not occupied", '"role" = \'fixed\' AND NOT "occupied"', styles.marker("triangle", styles.AMBER, 3.6)),
        ("New, not occupied", '"role" <> \'fixed\' AND NOT "occupied"', styles.marker("circle", styles.AMBER, 2)),
        ("New", "ELSE", styles.marker("circle", "white", 2)),
    ]
    styles.set_rules(layer, rules)
    styles.set_labels(layer, "name")


def _observations_style(layer: QgsVectorLayer) -> None:
    rules = [
        ("Azimuth or held side", '"held" OR "type" = \'azimuth\'', styles.line(styles.GREEN, 0.7)),
        ("Distance", 'NOT "held" AND "type" = \'distance\'', styles.line(styles.BLUE)),
        ("Direction or angle", "ELSE", styles.line(styles.GREY)),
    ]
    styles.set_rules(layer, rules)
