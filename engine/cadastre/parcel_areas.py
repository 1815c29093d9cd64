"""The area of each parcel, its standard deviation, and whether it agrees with the recorded area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from .. import ties
from ..adjustment.solution import Solution
from ..errors import InputError, counted, listing
from ..geodesy.ellipsoid import ground_at
from ..geodesy.frames import make_frame
from ..geodesy.reduction import mean_height
from ..log import Log
from ..network.fields import match_fields
from ..network.model import Frame, make_stations
from ..network.plane import as_xy
from ..network.table import Table
from ..network.units import MM, Units
from ..precision.areas import (
    areas_and_gradients,
    independent_variances,
    sharp_corners,
    station_gradients,
    with_drawn_lines_attached,
)
from ..reading.cells import Cells
from .arcs import with_circles_halved
from .map_positions import vertices_of
from .parcel_corners import ParcelCorners, outlines_of, parcel_corners, with_adjustment_applied
from .point_sets import group_means
from .recorded_areas import allowed_difference, read_recorded_areas
from .shapes import Part, Shapes
from .solution_checks import warn_of_failed_test, warn_of_optimistic_precision

PARCEL_FIELDS = {
    "name": ("parcel", "parcel_id", "lot", "number", "no", "id"),
    "recorded": ("recorded_area", "recorded_a", "rec_area", "area_rec", "stated_area", "statedarea", "legal_area"),
}
_UNDERSTATED = 1.5  # a variance is reported as too small if its densely drawn sides hide this factor
_LARGE_DISTORTION = 0.01  # of an area; a survey grid stays far below it


@dataclass(frozen=True)
class AreaSettings:
    """How areas are judged. Metres and square metres."""

    sd_corner: float = 0.1  # of each coordinate of a corner that is not a station
    unit: float = 1.0  # the accounting unit, to which the register rounds
    tolerance: float = 0.1  # a vertex within it of a station is that station
    confidence: float = 0.95  # of the test of recorded areas
    height: float | None = None  # of the ground above the ellipsoid; None takes the solution's
    recorded_size: float = 1.0  # the unit of the recorded areas
    recorded_share: float = 0.0  # the standard deviation of a recorded area, as a share of it
    recorded_on_grid: bool = False  # else they are areas on the ground


@dataclass(frozen=True)
class ParcelAreas:
    """One row a feature, in square metres. NaN where a parcel has no area, or no recorded one."""

    name: list[str]
    area: np.ndarray  # on the grid (in a geographic CRS, on the ellipsoid), with the corners adjusted
    drawn: np.ndarray  # the same, of the polygon as it was given
    ground: np.ndarray  # NaN without a CRS
    sd: np.ndarray
    sd_needed: np.ndarray  # metres: that of each coordinate of independent corners which gives sd = unit
    corners: np.ndarray  # their number
    unmatched: np.ndarray  # the number of corners that are not stations
    recorded: np.ndarray
    difference: np.ndarray  # computed minus recorded
    allowed: np.ndarray  # the limit of |difference|
    height: float  # metres above the ellipsoid, of the ground areas
    settings: AreaSettings

    @property
    def meets(self) -> np.ndarray:
        """Returns whether each standard deviation is at most the accounting unit. False without an area."""
        return self.sd <= self.settings.unit * (1 + ties.NEAR)

    @property
    def too_weak(self) -> np.ndarray:
        """Returns whether each standard deviation exceeds the accounting unit. False without an area."""
        return self.sd > self.settings.unit * (1 + ties.NEAR)

    @property
    def disagrees(self) -> np.ndarray:
        """Returns whether each area differs significantly from the recorded one. False if either is missing."""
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
    """Returns the area of each row of `table`, with its precision and its test against the record.

    `shapes` are in `crs`, which is that of the solution where it has one. The features `invalid` get no area.
    """
    if not settings.sd_corner > 0 or not settings.unit > 0:
        raise InputError("The standard deviation of a corner and the accounting unit must be above zero. Raise them.")
    if not (shapes.part[shapes.chain] == Part.SHELL).any():
        raise InputError(f"The parcel layer '{table.name}' has no polygon. Add parcels, or select some.")
    cells = Cells(table, match_fields(table, PARCEL_FIELDS, log))
    labels = [table.place(i) for i in range(len(table))]
    frame = _frame(shapes, crs, solution, log)
    if not crs and solution is None:
        log.info(f"'{table.name}' has no CRS, so its coordinates are taken as metres.")

    shapes = with_circles_halved(shapes)
    vertices = vertices_of(shapes, frame, labels)
    drawn = areas_and_gradients(outlines_of(shapes, vertices, np.arange(vertices.size)), vertices)[0]
    # Moving the parcels takes about 30 % of the time, and the variances 60 %.
    if solution is not None and not solution.is_design:
        shapes = with_adjustment_applied(shapes, labels, solution, settings.tolerance, log.part(0, 0.3))
        vertices = vertices_of(shapes, frame, labels)
    corners = parcel_corners(shapes, vertices, solution, settings.tolerance)
    area, gradients = areas_and_gradients(corners.outlines, corners.points)
    variance, cofactor = _variances(corners, gradients, solution, settings.sd_corner, labels, log.part(0.3, 0.9))

    no_area = ~(area > 0) | np.isin(np.arange(len(table)), invalid)
    if no_area.any():
        parcels = listing([labels[i] for i in np.flatnonzero(no_area)], 12, "; ")
        log.warn(f"No valid polygon, and so no area: {parcels}. Correct them with Fix geometries.")
    for column in (area, drawn, variance, cofactor):
        column[no_area] = np.nan

    height = _ground_height(solution, settings, frame, log)
    centres = group_means(corners.parcel, corners.points[corners.corner], len(table))
    to_ellipsoid, to_ground = _area_factors(frame, centres, ~no_area, height, log)
    ground = area * to_ground
    if frame.geographic:  # there is no grid
        area, drawn = area * to_ellipsoid, drawn * to_ellipsoid

    corner_count = np.bincount(corners.parcel, minlength=len(table))
    unmatched = np.bincount(corners.parcel[corners.station[corners.corner] < 0], minlength=len(table))
    if solution is not None:
        _warn_of_unmatched_corners(corner_count, unmatched, settings.sd_corner, log)
        warn_of_failed_test(solution, log)
        warn_of_optimistic_precision(solution, log)

    recorded = read_recorded_areas(cells, settings.recorded_size, area, log)
    return ParcelAreas(
        name=[name or f"row {row}" for name, row in zip(cells.names("name"), table.rows)],
        area=area,
        drawn=drawn,
        ground=ground,
        sd=np.sqrt(variance),
        sd_needed=settings.unit / np.sqrt(cofactor),
        corners=corner_count,
        unmatched=unmatched,
        recorded=recorded,
        difference=(area if settings.recorded_on_grid or not frame.grid else ground) - recorded,
        allowed=allowed_difference(variance, settings.recorded_share * recorded, settings.unit, settings.confidence),
        height=height,
        settings=settings,
    )


def _frame(shapes: Shapes, crs: str, solution: Solution | None, log: Log) -> Frame:
    """Returns the solution's frame, or one for the parcels' own CRS where the solution has none."""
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


def _variances(
    corners: ParcelCorners,
    gradients: csr_matrix,
    solution: Solution | None,
    sd_corner: float,
    labels: list[str],
    log: Log,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the variance of each area, and what it would be if all coordinates were independent with variance 1.

    With the gradient g of the area, and the solution's cofactor matrix Q:

        variance = variance_factor · g' Q g over the stations + sum(|g|² · sd_corner²) over the other corners
    """
    points, station, outlines = corners.points, corners.station, corners.outlines
    is_station = station >= 0
    if_sides_were_drawn = with_drawn_lines_attached(
        outlines, points, gradients, is_station | sharp_corners(outlines, points)
    )
    own_sd = np.where(is_station, 0.0, sd_corner)
    variance = np.zeros(outlines.count)
    if solution is not None:
        stations = solution.network.stations
        gradients = with_drawn_lines_attached(outlines, points, gradients, is_station)
        # A weighted station that no observation reaches is as good as it was given.
        unobserved = is_station & ~solution.unknowns.involved[station, 0]
        own_sd[unobserved] = np.nan_to_num(stations.sd[station[unobserved], :2].max(axis=1), nan=sd_corner)
        functions = station_gradients(gradients, station, len(stations))
        variance = solution.variances(functions, log) * solution.variance_factor
    variance += independent_variances(gradients, own_sd)

    understated = np.flatnonzero(independent_variances(if_sides_were_drawn, own_sd) > _UNDERSTATED * variance)
    if understated.size:
        parcels = listing([labels[i] for i in understated], 5, "; ")
        log.warn(
            "Every vertex that is not a station counts as an independently measured corner, so the standard deviation "
            f"is too small where sides are drawn with many vertices: {parcels}. Simplify these sides, or use a "
            "solution that contains their ends."
        )
    return variance, independent_variances(gradients, np.ones(points.size))


def _ground_height(solution: Solution | None, settings: AreaSettings, frame: Frame, log: Log) -> float:
    """Returns the height for ground areas, in metres above the ellipsoid."""
    if settings.height is not None:
        return settings.height
    if solution is None:
        if frame.grid:
            log.info("No height is given, so ground areas are at height 0. They are 31 ppm too small for every 100 m.")
        return 0.0
    reduction = solution.settings.reduction
    return mean_height(solution.xyz, reduction) + reduction.geoid_separation


def _area_factors(
    frame: Frame, centres: np.ndarray, has_area: np.ndarray, height: float, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the factors from each grid area to the ellipsoid and to the ground. NaN without a CRS.

    With the point scale factor k, and the radii of curvature M and N at the parcel's centre:

        to_ellipsoid = 1 / k²        to_ground = to_ellipsoid · (1 + height / M) · (1 + height / N)
    """
    to_ellipsoid, to_ground = np.full((2, centres.size), np.nan)
    if frame.grid and has_area.any():
        ground = ground_at(frame, as_xy(centres[has_area]))
        to_ellipsoid[has_area] = ground.scale**-2
        to_ground[has_area] = to_ellipsoid[has_area] * np.prod(1 + height / ground.radii, axis=1)
        distortion = np.abs(to_ellipsoid[has_area] - 1).max()
        if distortion > _LARGE_DISTORTION:
            log.warn(
                f"{frame.name} distorts these areas by up to {100 * distortion:.0f} %. Reproject to a survey grid."
            )
    return to_ellipsoid, to_ground


def _warn_of_unmatched_corners(corner_count: np.ndarray, unmatched: np.ndarray, sd_corner: float, log: Log) -> None:
    sd = f"a standard deviation of {sd_corner / MM:g} mm"
    if unmatched.sum() == corner_count.sum():
        log.warn(f"No corner matches a station, so all have {sd}. Check the solution, the CRS and the snap tolerance.")
    elif unmatched.any():
        log.warn(f"Corners that match no station have {sd}, in {counted(int((unmatched > 0).sum()), 'parcel')}.")
