"""The report on the areas of parcels, with the planning radius for surveying their boundaries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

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

_DISTANCES = (100, 200, 300, 400, 500, 750, 1000)


@dataclass(frozen=True)
class PolarSurvey:
    """The sds with which a station is set out from control. Metres and radians."""

    distance: float
    angle: float
    control: float


def area_columns(areas: ParcelAreas) -> dict[str, Any]:
    """What the output adds to each parcel."""

    def flags(yes: np.ndarray, of: np.ndarray) -> list[bool | None]:
        return [None if unknown else flag for flag, unknown in zip(yes.tolist(), np.isnan(of).tolist())]

    return {
        "area": areas.area,
        "sd_area": areas.sd,
        "meets": flags(areas.meets, areas.sd),
        "sd_needed": areas.sd_needed / MM,
        "unmatched": areas.unmatched,
        "area_drawn": areas.drawn,
        "area_grnd": areas.ground,
        "rec_diff": areas.difference,
        "rec_limit": areas.allowed,
        "rec_agrees": flags(~areas.disagrees, areas.difference),
    }


def parcels_report(areas: ParcelAreas, solution: Solution | None, survey: PolarSurvey, log: Log) -> str:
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
    known, weak, unit = int((~np.isnan(areas.sd)).sum()), int(areas.too_weak.sum()), f"{areas.settings.unit:g} m²"
    if not known:
        return html.verdict(None, "No parcel has an area.")
    tested, wrong = int((~np.isnan(areas.difference)).sum()), int(areas.disagrees.sum())
    worst = ties.first_largest(areas.sd)
    return html.verdict(
        not (weak or wrong),
        f"The area meets the accounting unit of {unit} in {known - weak:,} of {counted(known, 'parcel')}.",
        f"The largest sd is {areas.sd[worst]:.2f} m², in parcel {areas.name[worst]}. Independent corners good to "
        f"{np.nanmin(areas.sd_needed) / MM:.1f} mm would bring every parcel within the unit.",
        f"The recorded area disagrees in {wrong:,} of {counted(tested, 'parcel')}." if tested else "",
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
    headers = ["Parcel", "Grid, m²", "Ground, m²", "sd, m²", "Meets", "Corner sd needed, mm", "Corners", "Unmatched"]
    return html.section("Areas, the least certain first", html.table(headers, rows, areas.too_weak[order], 1000))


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
        html.table(["Parcel", "Recorded, m²", "Difference, m²", "Allowed, m²"], rows, areas.disagrees[order], 500),
        html.note(
            f"The difference is the {kind} area minus the recorded one. What is allowed, at "
            f"{100 * settings.confidence:g} %, covers the area's sd, rounding to the unit, and an sd of the record of "
            f"{100 * settings.recorded_share:g} %."
        ),
    )


def _basis(areas: ParcelAreas, solution: Solution | None) -> Html:
    own = f"{areas.settings.sd_corner / MM:g} mm in each coordinate, independent"
    on_earth = not np.isnan(areas.ground).all()
    scaling = f"scaled by sigma0 = {solution.sigma0:.3f}" if solution and solution.a_posteriori else "a priori"
    pairs = [
        ("Corners at stations", solution and f"the full covariance of the solution, {scaling}"),
        ("Other corners" if solution else "Corners", own),
        ("Meets", "one sd of the area is at most the accounting unit"),
        ("Ground area", f"at {areas.height:.0f} m above the ellipsoid" if on_earth else "none, without a map CRS"),
    ]
    return html.section("Basis", html.facts(pairs))


def _planning(unit: float, survey: PolarSurvey) -> Html:
    errors = [polar_point_error(distance, survey.distance, survey.angle, survey.control) for distance in _DISTANCES]
    rows = ([d, number(error / MM, 2), number(planning_radius(unit, error))] for d, error in zip(_DISTANCES, errors))
    return html.section(
        "Planning radius for polar boundary surveys",
        f"A station is set out from control that is good to {survey.control / MM:g} mm, with distances of "
        f"{survey.distance / MM:g} mm and angles of {survey.angle / ARCSECOND:g}″. Boundaries surveyed from it within "
        f"the radius keep their areas to {unit:g} m².",
        html.table(["Distance from control, m", "Point error of the station, mm", "Planning radius, m"], rows),
        html.note(
            "The rule (Litnarovich 2003) is cautious: it lets the whole boundary err outward together, whereas a "
            "station's own error cancels in a parcel surveyed wholly from it. The sds above are the verdict."
        ),
    )
