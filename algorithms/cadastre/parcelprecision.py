"""Parcels in; their areas, with standard deviations and verdicts, out."""

from __future__ import annotations

from typing import Any

from ...engine.cadastre.parcel_areas import AreaSettings, parcel_areas
from ...engine.cadastre.recorded_areas import RECORDED_UNITS
from ...engine.cadastre.solution_checks import with_credible_scale
from ...engine.network.units import ARCSECOND, MM
from ...engine.outputs.parcel_areas import AREA_TYPES, area_columns
from ...engine.reading.ends import SNAP_TOLERANCE
from ...engine.report.parcel_areas import PolarSurvey, parcels_report
from .. import parameters as p
from ..base import Algorithm
from ..layers.cadastre import invalid_rows, precision_style, read_shape_layer, write_shape_layer
from ..layers.features import crs_of, wkt_of
from ..results import read_solution
from ..run import Run

_OVERRIDES = {"recorded": "RECORDED_FIELD", "name": "NAME_FIELD"}
_SURFACES = ("The ground", "The grid")
_PLANNING = "Only for the planning radius in the report"


class ParcelPrecision(Algorithm):
    """Computes the area of each parcel and its standard deviation, and tests it against the recorded area."""

    TITLE = "Parcel precision"
    HELP = """
        Gives each parcel's area with its standard deviation, and says whether that is within the accounting unit.

        With a solution, the standard deviation comes from the full covariance matrix of the corners. A corner matches a
        station at its position before or after the adjustment. Corners that match none, and all corners if there is no
        solution, are independent and have the standard deviation that you enter.

        It also gives the corner precision that would meet the unit, the area on the ground, and a test against the
        recorded area.
    """
    EXAMPLE = "a square of 100 m with corners of 5 mm has a standard deviation of 0.71 m², and meets a unit of 1 m²."
    TAGS = "cadastre, parcel, area, uncertainty, accuracy, recorded area, tolerance"

    def declare(self) -> list[Any]:
        return [
            p.source("PARCELS", "Parcels", "Polygons, before or after the adjustment was applied.", p.POLYGON),
            p.solution(
                "SOLUTION", "Solution", "The solution of an adjustment or a pre-analysis of the corners.", optional=True
            ),
            p.number(
                "SD_CORNER",
                "Corner std. dev. (mm)",
                "The standard deviation of each coordinate of a corner that is not a station, in mm.",
                100,
                0,
            ),
            p.number(
                "AREA_UNIT",
                "Accounting unit (m²)",
                "A parcel meets it if the standard deviation of its area is no larger. In m².",
                1,
                0,
            ),
            p.field("RECORDED_FIELD", "Recorded area field", "Not needed if it is called recorded.", "PARCELS"),
            *p.advanced(
                p.choice("RECORDED_UNIT", "Unit of the recorded area", "Results are always m².", list(RECORDED_UNITS)),
                p.choice(
                    "RECORDED_ON",
                    "Recorded areas lie on",
                    "Areas from measured dimensions lie on the ground; those from coordinates, on the grid.",
                    _SURFACES,
                ),
                p.number(
                    "SD_RECORDED",
                    "Std. dev. of a recorded area (%)",
                    "In per cent of the area, in addition to its rounding.",
                    0,
                    0,
                ),
                p.number(
                    "CONFIDENCE",
                    "Confidence (%)",
                    "The confidence level for the test of recorded areas, in per cent.",
                    95,
                    1,
                    99.999,
                ),
                p.number(
                    "MEAN_HEIGHT",
                    "Height of the ground (m)",
                    "In metres above the ellipsoid, for ground areas. Empty: that of the solution, or else 0.",
                    None,
                    -12_000,
                    12_000,
                ),
                p.number(
                    "SNAP_TOLERANCE",
                    "Snap tolerance (m)",
                    "A corner within this distance of a station is that station. In metres.",
                    SNAP_TOLERANCE,
                    0,
                ),
                p.field("NAME_FIELD", "Parcel name field", "Names the parcels in the report.", "PARCELS"),
                p.number("SD_DISTANCE", "Polar survey: distance std. dev. (mm)", f"{_PLANNING}, in mm.", 1, 0.001),
                p.number("SD_ANGLE", "Polar survey: angle std. dev. (″)", f"{_PLANNING}, in arc seconds.", 1, 0),
                p.number("SD_CONTROL", "Polar survey: point error of control (mm)", f"{_PLANNING}, in mm.", 2, 0),
            ),
            p.sink(
                "OUTPUT", "Parcel precision", "The parcels with their areas and standard deviations, in m².", p.POLYGON
            ),
            p.report("Area report"),
            p.number_output("FAILED_COUNT", "Parcels that do not meet the unit"),
            p.number_output("DISAGREE_COUNT", "Recorded areas that disagree"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        log = run.log  # its parts below are rough shares of the time
        solution = None
        if run.given("SOLUTION"):
            solution = with_credible_scale(read_solution(run, "SOLUTION", log.part(0, 0.2)), log)
        crs = crs_of(solution.network.frame.crs if solution else "")
        layer = read_shape_layer(run, "PARCELS", crs, _OVERRIDES, log.part(0.2, 0.35))
        geometries = [feature.geometry() for feature in layer.features]
        invalid = invalid_rows(geometries, log.part(0.35, 0.45))
        wkt = wkt_of(layer.working_crs)
        areas = parcel_areas(layer.table, layer.shapes, wkt, solution, _settings(run), log.part(0.45, 0.75), invalid)

        columns = area_columns(areas)
        write_shape_layer(
            run, layer, geometries, log.part(0.75, 1), added=columns, types=AREA_TYPES, style=precision_style
        )
        survey = PolarSurvey(
            distance=run.number("SD_DISTANCE") * MM,
            angle=run.number("SD_ANGLE") * ARCSECOND,
            control=run.number("SD_CONTROL") * MM,
        )
        run.outputs.file("REPORT", lambda: parcels_report(areas, solution, survey, log))
        return {"FAILED_COUNT": int(areas.too_weak.sum()), "DISAGREE_COUNT": int(areas.disagrees.sum())}


def _settings(run: Run) -> AreaSettings:
    return AreaSettings(
        sd_corner=run.number("SD_CORNER") * MM,
        unit=run.number("AREA_UNIT"),
        tolerance=run.number("SNAP_TOLERANCE"),
        confidence=run.number("CONFIDENCE") / 100,
        height=run.optional_number("MEAN_HEIGHT"),
        recorded_size=list(RECORDED_UNITS.values())[run.choice("RECORDED_UNIT")],
        recorded_share=run.number("SD_RECORDED") / 100,
        recorded_on_grid=_SURFACES[run.choice("RECORDED_ON")] == "The grid",
    )
