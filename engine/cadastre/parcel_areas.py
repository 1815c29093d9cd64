"""How far each parcel's area can be trusted, and whether it agrees with the record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from .. import ties
from ..adjustment.solution import Solution
from ..errors import InputError, counted, listing
from ..geodesy.ellipsoid import ground_at
from ..geodesy.frames import make_frame
from ..geodesy.reduction import mean_height
from ..log import Log
from ..network.fields import match_fields
from ..network.model import Frame, make_stations
from ..network.table import Table
from ..network.units import FOOT, MM, US_FOOT, Units
from ..precision.areas import (
    Outlines,
    areas_and_gradients,
    by_coordinate,
    carried_gradients,
    independent_variances,
    sharp_corners,
)
from ..quality.significance import global_test
from ..reading.cells import Cells
from .fabric import move_shapes
from .places import match_vertices, places_of, vertices_of, warn_of_failed_test
from .plane import as_xy, circles, sums
from .shapes import Part, Shapes, read_shapes, write_shapes

_EXACT = 0.01  # a sigma0 that no measurements give
PARCEL_FIELDS = {
    "name": ("parcel", "parcel_id", "lot", "number", "no", "id"),
    "recorded": ("recorded_area", "recorded_a", "rec_area", "area_rec", "stated_area", "statedarea", "legal_area"),
}
RECORDED_UNITS = {
    "Square metres": 1.0,
    "Hectares": 1e4,
    "Square feet": FOOT**2,
    "Acres": 43560 * FOOT**2,
    "US survey square feet": US_FOOT**2,
    "US survey acres": 43560 * US_FOOT**2,
}


@dataclass(frozen=True)
class AreaSettings:
    """Metres and square metres."""

    sd_corner: float = 0.1  # of each coordinate of a corner that is no station
    unit: float = 1.0  # the accounting unit
    tolerance: float = 0.1
    confidence: float = 0.95
    height: float | None = None  # above the ellipsoid; None takes the solution's
    recorded_size: float = 1.0
    recorded_share: float = 0.0  # the sd of a recorded area, as a share of it
    recorded_on_grid: bool = False


@dataclass(frozen=True)
class ParcelAreas:
    """One row a feature. NaN where a parcel has no area, or no recorded one."""

    name: list[str]
    area: np.ndarray  # on the grid, with the corners at their adjusted places
    drawn: np.ndarray
    ground: np.ndarray
    sd: np.ndarray
    sd_needed: np.ndarray
    corners: np.ndarray
    unmatched: np.ndarray
    recorded: np.ndarray
    difference: np.ndarray  # computed less recorded
    allowed: np.ndarray
    height: float
    settings: AreaSettings

    @property
    def meets(self) -> np.ndarray:
        return self.sd <= self.settings.unit * (1 + ties.NEAR)

    @property
    def too_weak(self) -> np.ndarray:
        return self.sd > self.settings.unit * (1 + ties.NEAR)

    @property
    def disagrees(self) -> np.ndarray:
        return np.abs(self.difference) > self.allowed


def parcel_areas(
    table: Table,
    shapes: Shapes,
    crs: str,
    solution: Solution | None,
    settings: AreaSettings,
    log: Log,
    invalid: Sequence[int] = (),
) -> ParcelAreas:
    """`shapes` are in `crs`, which is that of the solution where it has one. `invalid` features get no area."""
    if not settings.sd_corner > 0 or not settings.unit > 0:
        raise InputError("The corner sd and the accounting unit must be above zero: no corner is free of error.")
    if not (shapes.part[shapes.chain] == Part.SHELL).any():
        raise InputError(f"The parcel layer '{table.name}' has no polygon. Add parcels, or select some.")
    cells = Cells(table, match_fields(table, PARCEL_FIELDS, log))
    labels = [table.place(i) for i in range(len(table))]
    frame = _frame(shapes, crs, solution, log)
    if not crs and solution is None:
        log.info(f"'{table.name}' has no CRS, so its coordinates are taken as metres.")
    shapes = _without_circles(shapes)
    points = vertices_of(shapes, frame, labels)
    drawn = areas_and_gradients(_outlines(shapes, points, np.arange(points.size)), points)[0]
    if solution is not None and not solution.is_design:
        shapes = _brought_up_to_date(shapes, labels, solution, settings.tolerance, log.part(0, 0.3))
        points = vertices_of(shapes, frame, labels)
    adjusted, station = _matched(shapes, points, solution, settings.tolerance)
    corners, first, corner = np.unique(adjusted, True, True)
    station = station[first]
    outlines = _outlines(shapes, points, corner)
    area, gradients = areas_and_gradients(outlines, corners)
    smoothed = carried_gradients(outlines, corners, gradients, (station >= 0) | sharp_corners(outlines, corners))

    sd = np.where(station < 0, settings.sd_corner, 0.0)
    variance = np.zeros(len(table))
    if solution is not None:
        gradients = carried_gradients(outlines, corners, gradients, station >= 0)
        # A weighted station that no observation reaches is as good as it was given.
        idle = (station >= 0) & ~solution.unknowns.involved[station, 0]
        sd[idle] = np.nan_to_num(solution.network.stations.sd[station[idle], :2].max(axis=1), nan=settings.sd_corner)
        functions = by_coordinate(gradients, station, len(solution.network.stations))
        variance = solution.variances(functions, log.part(0.3, 0.9)) * solution.variance_factor
    variance += independent_variances(gradients, sd)
    drawn_densely = np.flatnonzero(independent_variances(smoothed, sd) > 1.5 * variance)
    if drawn_densely.size:
        log.warn(
            "Every vertex that is no station counts as a corner measured on its own, so the sd is too small where "
            f"sides are merely drawn with many vertices: {listing([labels[i] for i in drawn_densely], 5, '; ')}. "
            "Simplify them, or use a solution that holds their ends."
        )

    real = np.delete(np.arange(points.size), shapes.arcs() + 1)
    owner, own = np.divmod(np.unique(shapes.feature[real].astype(np.int64) * corners.size + corner[real]), corners.size)
    count, unmatched = np.bincount(owner, minlength=len(table)), np.bincount(owner[station[own] < 0], None, len(table))
    empty = ~(area > 0) | np.isin(np.arange(len(table)), invalid)
    if empty.any():
        parcels = listing([labels[i] for i in np.flatnonzero(empty)], 12, "; ")
        log.warn(f"No valid polygon, and so no area: {parcels}. Mend them with Fix geometries.")
    area[empty] = drawn[empty] = variance[empty] = np.nan
    centres = sums(owner, corners[own], len(table)) / np.maximum(count, 1)
    height = _height(solution, settings, frame, log)
    to_ellipsoid, to_ground = _area_factors(frame, centres, ~empty, height, log)
    ground = area * to_ground
    if frame.geographic:  # there is no grid
        area, drawn = area * to_ellipsoid, drawn * to_ellipsoid
    if solution is not None:
        _tell_of_solution(solution, count, unmatched, settings, log)

    recorded = cells.numbers("recorded") * settings.recorded_size
    cells.refuse(recorded < 0, "recorded", "is below zero. Correct it, or leave it empty")
    if (recorded == 0).any():
        log.info(f"A recorded area of 0 is taken as not recorded: {counted(int((recorded == 0).sum()), 'parcel')}.")
        recorded[recorded == 0] = np.nan
    _check_recorded_unit(recorded / area, settings, log)
    # A register rounds to its unit, which is an even spread over one unit.
    spread = np.sqrt(variance + settings.unit**2 / 12 + (settings.recorded_share * recorded) ** 2)
    per_corner = np.sqrt(np.where(empty, np.nan, independent_variances(gradients, np.ones(corners.size))))
    return ParcelAreas(
        name=[name or f"row {row}" for name, row in zip(cells.names("name"), table.rows)],
        area=area,
        drawn=drawn,
        ground=ground,
        sd=np.sqrt(variance),
        sd_needed=settings.unit / per_corner,
        corners=count,
        unmatched=unmatched,
        recorded=recorded,
        difference=(area if settings.recorded_on_grid or not frame.grid else ground) - recorded,
        allowed=ndtri((1 + settings.confidence) / 2) * spread,
        height=height,
        settings=settings,
    )


def with_credible_scale(solution: Solution, log: Log) -> Solution:
    """A priori where the dimensions close exactly, as those of rectangular lots do: no area is free of error."""
    if not (solution.a_posteriori and solution.sigma0 < _EXACT):
        return solution
    log.warn("The observations close exactly, so sigma0 says nothing of their errors. The areas' sds are a priori.")
    return replace(solution, settings=replace(solution.settings, a_priori=True))


def _check_recorded_unit(ratio: np.ndarray, settings: AreaSettings, log: Log) -> None:
    usual = float(np.median(ratio[~np.isnan(ratio)])) if not np.isnan(ratio).all() else 1.0
    if not 0.5 < usual < 2:
        size = settings.recorded_size / usual
        fitting = [name.lower() for name, other in RECORDED_UNITS.items() if abs(size / other - 1) < 0.2]
        advice = f"They fit as {fitting[0]}: set" if fitting else "Check the field, and"
        log.warn(f"The recorded areas are {usual:.3g} times the computed ones. {advice} the unit of the recorded area.")


def _frame(shapes: Shapes, crs: str, solution: Solution | None, log: Log) -> Frame:
    if solution is not None and (solution.network.frame.crs or not crs):
        return solution.network.frame
    xy = shapes.coordinates[:, :2]
    extremes = xy[np.append(xy.argmin(axis=0), xy.argmax(axis=0))]
    names = [f"the parcels' {side} edge" for side in ("west", "south", "east", "north")]
    frame = make_frame(crs, make_stations(names, extremes), Units(), log)
    if solution is None or (frame.axes == solution.network.frame.axes and not frame.geographic):
        return frame
    raise InputError(
        f"The solution has no CRS, and its coordinates cannot be those of {frame.name}, whose units or axes differ. "
        "Adjust again with the stations in a CRS."
    )


def _without_circles(shapes: Shapes) -> Shapes:
    """A full circle has no chord, so it is taken as two halves."""
    xy = shapes.coordinates
    arcs = shapes.arcs()
    arcs = arcs[(xy[arcs, :2] == xy[arcs + 2, :2]).all(axis=1)]
    centre, arm = (xy[arcs] + xy[arcs + 1]) / 2, (xy[arcs] - xy[arcs + 1])[:, [1, 0, 2, 3]] * (-0.5, 0.5, 0, 0)
    return shapes.with_vertices(np.append(arcs, arcs + 1), np.vstack([centre + arm, centre - arm]))


def _outlines(shapes: Shapes, points: np.ndarray, corner: np.ndarray) -> Outlines:
    segments, arcs = shapes.segments(), shapes.arcs()
    start, end = np.append(segments, arcs), np.append(segments + 1, arcs + 2)
    sweep = np.append(np.zeros(segments.size), circles(points[arcs], points[arcs + 1], points[arcs + 2])[1])
    order = np.argsort(start)
    order = order[shapes.part[shapes.chain[start[order]]] >= Part.SHELL]
    ring, hole = shapes.chain[start[order]], shapes.part == Part.HOLE
    return Outlines(corner[start[order]], corner[end[order]], sweep[order], ring, hole, shapes.owner, len(shapes))


def _brought_up_to_date(shapes: Shapes, labels: list[str], solution: Solution, tolerance: float, log: Log) -> Shapes:
    """Parcels whose corners are still at the stations' input places are moved, as the whole map would be."""
    places, points = places_of(solution), vertices_of(shapes, solution.network.frame, labels)
    found = match_vertices(points, shapes.chain, np.append(places.after, places.before), tolerance)
    shifted = np.append(np.tile(np.abs(places.after - places.before) > 1e-4, 2), False)[found]
    stale = np.bincount(shapes.feature, shifted * np.where(found < places.station.size, -1, 1), len(shapes)) > 0
    if not stale.any():
        return shapes
    log.info(
        f"{counted(int(stale.sum()), 'parcel')} matched stations at their input places. The field area is that of the "
        "adjusted corners, and area_drawn that of the polygon."
    )
    moved = move_shapes(shapes, labels, solution, tolerance, log.quiet()).shapes
    both = zip(write_shapes(shapes), write_shapes(moved), stale)
    return read_shapes([new if chosen else old for old, new, chosen in both], log)


def _matched(
    shapes: Shapes, points: np.ndarray, solution: Solution | None, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The adjusted place of each vertex, and its station or -1."""
    if solution is None:
        return points, np.full(points.size, -1)
    places = places_of(solution)
    if not places.station.size:
        raise InputError("The solution has no station adjusted in plan. Use that of a plan network, or the corner sd.")
    found = match_vertices(points, shapes.chain, places.after, tolerance)
    return np.where(found < 0, points, places.after[found]), np.where(found < 0, -1, places.station[found])


def _height(solution: Solution | None, settings: AreaSettings, frame: Frame, log: Log) -> float:
    if settings.height is not None:
        return settings.height
    if solution is None:
        if frame.grid:
            log.info("No height is given, so ground areas are those at sea level: 31 ppm less for every 100 m.")
        return 0.0
    reduction = solution.settings.reduction
    return mean_height(solution.xyz, reduction) + reduction.geoid_separation


def _area_factors(
    frame: Frame, centres: np.ndarray, known: np.ndarray, height: float, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """From the grid to the ellipsoid and to the ground. NaN on a plane that has no place on the Earth."""
    to_ellipsoid, to_ground = np.full((2, centres.size), np.nan)
    if frame.grid and known.any():
        ground = ground_at(frame, as_xy(centres[known]))
        to_ellipsoid[known] = ground.scale**-2
        to_ground[known] = to_ellipsoid[known] * np.prod(1 + height / ground.radii, axis=1)
        worst = np.abs(to_ellipsoid[known] - 1).max()
        if worst > 0.01:
            log.warn(f"{frame.name} distorts these areas by up to {100 * worst:.0f} %. Reproject to a survey grid.")
    return to_ellipsoid, to_ground


def _tell_of_solution(
    solution: Solution, count: np.ndarray, unmatched: np.ndarray, settings: AreaSettings, log: Log
) -> None:
    sd = f"the corner sd of {settings.sd_corner / MM:g} mm"
    if unmatched.sum() == count.sum():
        log.warn(f"No corner matches a station, so all have {sd}. Check the solution, the CRS and the snap tolerance.")
    elif unmatched.any():
        log.warn(f"Corners that match no station have {sd}, in {counted(int((unmatched > 0).sum()), 'parcel')}.")
    warn_of_failed_test(solution, log)
    test = global_test(solution)
    if test and solution.a_posteriori and 0 < solution.sigma0 < min(test.low, 0.7):
        log.warn(
            f"The sds are scaled by a sigma0 of {solution.sigma0:.2g}, which is too small for chance, and would be "
            f"{1 / solution.sigma0:.1f} times as large a priori. Where corners are tied to the map, or dimensions were "
            "computed to close, the areas are less certain than they appear: adjust with a priori precision."
        )
    if not solution.a_posteriori and solution.sigma0 > 1.5:
        log.warn(
            f"The sds are a priori, but the observations fit {solution.sigma0:.1f} times worse than their weights "
            "say. The areas are less certain than they appear."
        )
