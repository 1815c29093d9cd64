"""The report on the areas of parcels, with the planning radius for surveying their boundaries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import ties
from ..adjustment.solution import Solution
from ..cadastre.parcel_areas import ParcelAreas
from ..errors import counted
from ..log import Log
from ..network.units import ARCSECOND, MM
from ..precision.areas import planning_radius, polar_point_error
from . import html
from .html import Html, number

_DISTANCES = (100, 200, 300, 400, 500, 750, 1000)  # metres from control: the rows of the table of planning radii


@dataclass(frozen=True)
class PolarSurvey:
    """The precision with which a station is set out from control."""

    distance: float  # the standard deviation of a distance, in metres
    angle: float  # that of an angle, in radians
    control: float  # the point error of the control, in metres


def parcels_report(areas: ParcelAreas, solution: Solution | None, survey: PolarSurvey, log: Log) -> str:
    """Returns the whole report as one HTML page."""
    return html.page(
        "Parcel precision",
        _verdict(areas),
        html.warnings_section(log),
        _recorded(areas),
        _areas(areas),
        _basis(areas, solution),
        _planning(areas.settings.unit, survey),
        html.log_section(log),
    )


def _verdict(areas: ParcelAreas) -> Html:
    with_area = int((~np.isnan(areas.sd)).sum())
    if not with_area:
        return html.verdict(None, "No parcel has an area.")
    meeting = int(areas.meets.sum())
    with_record = int((~np.isnan(areas.difference)).sum())
    disagreeing = int(areas.disagrees.sum())
    worst = ties.first_largest(areas.sd)
    return html.verdict(
        meeting == with_area and not disagreeing,
        f"The area meets the accounting unit of {areas.settings.unit:g} m² in {meeting:,} of "
        f"{counted(with_area, 'parcel')}.",
        f"The largest standard deviation is {areas.sd[worst]:.2f} m², in parcel {areas.name[worst]}. Every parcel "
        f"would meet the unit with independent corners of {np.nanmin(areas.sd_needed) / MM:.1f} mm in each coordinate.",
        f"The recorded area disagrees in {disagreeing:,} of {counted(with_record, 'parcel')}." if with_record else "",
    )


def _areas(areas: ParcelAreas) -> Html:
    order = ties.descending(areas.sd)
    rows = (
        [
            areas.name[i],
            *(number(values[i], 2) for values in (areas.area, areas.ground, areas.sd)),
            "yes" if areas.meets[i] else "no" if areas.too_weak[i] else "–",
            number(areas.sd_needed[i] / MM),
            areas.corners[i],
            areas.unmatched[i],
        ]
        for i in order
    )
    headers = [
        "Parcel",
        "Grid, m²",
        "Ground, m²",
        "Std. dev., m²",
        "Meets the unit",
        "Corner std. dev. needed, mm",
        "Corners",
        "Unmatched",
    ]
    return html.section("Areas, the least precise first", html.table(headers, rows, areas.too_weak[order], most=1000))


def _recorded(areas: ParcelAreas) -> Html:
    tested = np.flatnonzero(~np.isnan(areas.difference))
    if not tested.size:
        return Html("")
    order = tested[ties.descending(np.abs(areas.difference / areas.allowed)[tested], absolute=ties.SAME_TEST)]
    rows = (
        [areas.name[i], number(areas.recorded[i], 2), number(areas.difference[i], 2, True), number(areas.allowed[i], 2)]
        for i in order
    )
    settings = areas.settings
    kind = "grid" if settings.recorded_on_grid or np.isnan(areas.ground).all() else "ground"
    return html.section(
        "Recorded areas, the worst first",
        html.table(["Parcel", "Recorded, m²", "Difference, m²", "Allowed, m²"], rows, areas.disagrees[order], most=500),
        html.note(
            f"The difference is the {kind} area minus the recorded one. The allowed difference, at "
            f"{100 * settings.confidence:g} % confidence, covers the area's standard deviation, rounding to the unit, "
            f"and a standard deviation of {100 * settings.recorded_share:g} % in the recorded area."
        ),
    )


def _basis(areas: ParcelAreas, solution: Solution | None) -> Html:
    own = f"{areas.settings.sd_corner / MM:g} mm in each coordinate, independent"
    on_earth = not np.isnan(areas.ground).all()
    scaling = f"scaled by sigma0 = {solution.sigma0:.3f}" if solution and solution.a_posteriori else "a priori"
    pairs = [
        ("Corners at stations", solution and f"the full covariance of the solution, {scaling}"),
        ("Other corners" if solution else "Corners", own),
        ("Meets the unit", "the standard deviation of the area is at most the accounting unit"),
        ("Ground area", f"at {areas.height:.0f} m above the ellipsoid" if on_earth else "none, without a map CRS"),
    ]
    return html.section("Basis", html.facts(pairs))


def _planning(unit: float, survey: PolarSurvey) -> Html:
    def row(distance: int) -> list[object]:
        error = polar_point_error(distance, survey.distance, survey.angle, survey.control)
        return [distance, number(error / MM, 2), number(planning_radius(unit, error))]

    headers = ["Distance from control, m", "Point error of the station, mm", "Planning radius, m"]
    return html.section(
        "Planning radius for polar boundary surveys",
        f"A station is set out from control with a point error of {survey.control / MM:g} mm. The standard deviations "
        f"are {survey.distance / MM:g} mm for a distance and {survey.angle / ARCSECOND:g}″ for an angle. Boundaries "
        f"that are surveyed from this station, within the radius, give areas that are correct to {unit:g} m².",
        html.table(headers, map(row, _DISTANCES)),
        html.note(
            "The rule (Litnarovich 2003) is conservative. It assumes that the whole boundary is too far out, although "
            "the error of a station cancels in a parcel that is surveyed wholly from it. Judge the areas by the "
            "standard deviations above."
        ),
    )
