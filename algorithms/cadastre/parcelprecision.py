"""Parcels in; their areas, with sds and verdicts, out."""

from __future__ import annotations

from typing import Any

from ...engine.cadastre.parcel_areas import RECORDED_UNITS, AreaSettings, parcel_areas, with_credible_scale
from ...engine.network.units import ARCSECOND, MM
from ...engine.reading.ends import SNAP_TOLERANCE
from ...engine.report.parcel_areas import PolarSurvey, area_columns, parcels_report
from .. import parameters as p
from ..base import Algorithm
from ..layers.cadastre import invalid_rows, precision_style, read_passing, write_passing
from ..layers.features import crs_of, wkt_of
from ..results import read_solution
from ..run import Run

_OVERRIDES = {"recorded": "RECORDED_FIELD", "name": "NAME_FIELD"}
_PLANNING = "Only for the planning radius in the report"


class ParcelPrecision(Algorithm):
    TITLE = "Parcel precision"
    HELP = """
        Gives each parcel's area with its sd, and says whether it is good to the accounting unit.

        With a solution, the sd comes from the full covariance of the corners, which match stations at their input or
        their adjusted places. Corners that match none, and all corners without a solution, have the corner sd.

        It also gives the corner precision that would meet the unit, the area on the ground, and a test against the
        recorded area.
    """
    EXAMPLE = "a square of 100 m with a corner sd of 5 mm has an sd of 0.71 m², and meets a unit of 1 m²."
    TAGS = "cadastre, parcel, area, uncertainty, accuracy, recorded area, tolerance"

    def declare(self) -> list[Any]:
        return [
            p.source("PARCELS", "Parcels", "Polygons, before or after the adjustment was applied.", p.POLYGON),
            p.solution("SOLUTION", "Solution", "Of an adjustment or a pre-analysis of the corners.", True),
            p.number(
                "SD_CORNER", "Corner sd (mm)", "Of each coordinate of a corner that is no station, in mm.", 100, 0
            ),
            p.number("AREA_UNIT", "Accounting unit (m²)", "A parcel meets it if one sd is no larger, in m².", 1, 0),
            p.field("RECORDED_FIELD", "Recorded area field", "Not needed if it is called recorded.", "PARCELS"),
            *p.advanced(
                p.choice("RECORDED_UNIT", "Unit of the recorded area", "Results are always m².", list(RECORDED_UNITS)),
                p.choice(
                    "RECORDED_ON",
                    "Recorded areas lie on",
                    "Areas from measured dimensions lie on the ground; those from coordinates, on the grid.",
                    ["The ground", "The grid"],
                ),
                p.number("SD_RECORDED", "Sd of a recorded area (%)", "In per cent of the area, beyond rounding.", 0, 0),
                p.number("CONFIDENCE", "Confidence (%)", "Of the test of recorded areas, in per cent.", 95, 1, 99.999),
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
                    "A corner within so many metres of a station is that station.",
                    SNAP_TOLERANCE,
                    0,
                ),
                p.field("NAME_FIELD", "Parcel name field", "Names the parcels in the report.", "PARCELS"),
                p.number("SD_DISTANCE", "Polar survey: distance sd (mm)", f"{_PLANNING}, in mm.", 1, 0.001),
                p.number("SD_ANGLE", "Polar survey: angle sd (″)", f"{_PLANNING}, in arc seconds.", 1, 0),
                p.number("SD_CONTROL", "Polar survey: point error of control (mm)", f"{_PLANNING}, in mm.", 2, 0),
            ),
            p.sink("OUTPUT", "Parcel precision", "The parcels with their areas and sds, in m².", p.POLYGON),
            p.report("Area report"),
            p.number_output("FAILED_COUNT", "Parcels that fail the unit"),
            p.number_output("DISAGREE_COUNT", "Recorded areas that disagree"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        log = run.log
        solution = read_solution(run, "SOLUTION", log.part(0, 0.2)) if run.given("SOLUTION") else None
        solution = with_credible_scale(solution, log) if solution else None
        crs = crs_of(solution.network.frame.crs if solution else "")
        layer = read_passing(run, "PARCELS", crs, _OVERRIDES, log.part(0.2, 0.35))
        geometries = [feature.geometry() for feature in layer.features]
        invalid = invalid_rows(geometries, log.part(0.35, 0.45))
        settings = AreaSettings(
            sd_corner=run.number("SD_CORNER") * MM,
            unit=run.number("AREA_UNIT"),
            tolerance=run.number("SNAP_TOLERANCE"),
            confidence=run.number("CONFIDENCE") / 100,
            height=run.optional_number("MEAN_HEIGHT"),
            recorded_size=list(RECORDED_UNITS.values())[run.choice("RECORDED_UNIT")],
            recorded_share=run.number("SD_RECORDED") / 100,
            recorded_on_grid=run.choice("RECORDED_ON") == 1,
        )
        wkt = wkt_of(layer.working_crs)
        areas = parcel_areas(layer.table, layer.shapes, wkt, solution, settings, log.part(0.45, 0.75), invalid)

        types = {"meets": bool, "rec_agrees": bool, "unmatched": int}
        write_passing(run, layer, geometries, area_columns(areas), types, precision_style, "", log.part(0.75, 1))
        survey = PolarSurvey(
            run.number("SD_DISTANCE") * MM, run.number("SD_ANGLE") * ARCSECOND, run.number("SD_CONTROL") * MM
        )
        run.outputs.file("REPORT", lambda: parcels_report(areas, solution, survey, log))
        return {"FAILED_COUNT": int(areas.too_weak.sum()), "DISAGREE_COUNT": int(areas.disagrees.sum())}
