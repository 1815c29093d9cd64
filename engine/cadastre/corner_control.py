"""Control points matched to corners, by name or by position."""

from __future__ import annotations

import numpy as np

from .. import ties
from ..errors import InputError, listing
from ..log import Log
from ..network.fields import STATION_FIELDS, match_fields
from ..network.model import Frame, Role, Stations, join, make_stations, take
from ..network.plane import as_points, as_xy
from ..network.table import Table
from ..network.units import Units
from ..reading.network import place_stations
from ..reading.stations import read_stations
from .corners import Corners, name_corners
from .point_sets import tree_of

_CLEARLY_FARTHER = 2  # a match by position is certain only if the next candidate is over so many times as far
_UNUSUALLY_FAR = 5  # times the median distance between control and its corners


def corner_stations(
    corners: Corners, table: Table | None, frame: Frame, units: Units, tolerance: float, log: Log
) -> Stations:
    """Returns a station for each corner, followed by the control points of `table` that match none.

    A corner that a control point matches takes its name, role and coordinates. The others are free, and lie where they
    are drawn. `tolerance` is the limit for a match by position, in metres.
    """
    if table is None:
        return make_stations(name_corners(corners, {}, set(), log), as_xy(corners.place))
    fields = match_fields(table, STATION_FIELDS, log.quiet())
    control = _read_control(table, "role" in fields or "fixed" in fields, frame, units, log)
    corner = _match(corners, control, "name" in fields, tolerance, log)
    matched = corner >= 0
    names = name_corners(corners, dict(zip(corner[matched].tolist(), control.name[matched])), set(control.name), log)
    corners_then_control = join(make_stations(names, as_xy(corners.place)), control)
    rows = np.arange(len(corners))
    rows[corner[matched]] = len(corners) + np.flatnonzero(matched)
    return take(corners_then_control, np.append(rows, len(corners) + np.flatnonzero(~matched)))


def _read_control(table: Table, has_roles: bool, frame: Frame, units: Units, log: Log) -> Stations:
    """Returns the fixed and weighted points that have a position. In a table without roles, all are fixed."""
    fixed = None if has_roles else np.ones(len(table), bool)
    points = place_stations(read_stations(table, units, log, fixed), frame)
    usable = np.isin(points.role, (Role.FIXED, Role.WEIGHTED)) & ~np.isnan(points.xyz[:, 0])
    if not usable.any():
        raise InputError(f"'{table.name}' has no fixed or weighted point with a position. Set the field role.")
    if not usable.all():
        log.warn(
            f"These points of '{table.name}' are not used as control, because they have no position, or their role is "
            f"not fixed or weighted: {listing(points.name[~usable])}."
        )
    return take(points, usable)


def _match(corners: Corners, control: Stations, has_names: bool, tolerance: float, log: Log) -> np.ndarray:
    """Returns the corner of each control point, or -1: that of its name, else the one within the tolerance."""
    points = as_points(control.xyz)
    corner = _match_by_name(corners, control) if has_names else np.full(len(control), -1)
    by_name = corner >= 0
    distances, neighbours = tree_of(corners.place).query(as_xy(points), 2)
    to_nearest, to_second = distances.T
    near = ~by_name & (to_nearest <= tolerance + ties.SAME_PLACE)
    ambiguous = near & (to_second <= np.minimum(tolerance, _CLEARLY_FARTHER * to_nearest) + ties.SAME_PLACE)
    corner[near & ~ambiguous] = neighbours[near & ~ambiguous, 0]
    to_corner = np.abs(points - corners.place[corner])
    corner = _one_point_a_corner(corner, to_corner, by_name, control.name)
    matched = corner >= 0

    def listed(which: np.ndarray, metres: np.ndarray) -> str:
        return listing([f"{name} ({size:.2f} m)" for name, size in zip(control.name[which], metres[which])])

    if not matched.any():
        raise InputError(
            f"No control point matches a corner, by name or clearly within {tolerance:g} m. The nearest corners are "
            f"this far away: {listed(~matched, to_nearest)}. Check the CRS, raise the control tolerance, or name the "
            "corners in the fields from and to.",
            control.name,
        )
    for how, which in (("name", by_name), ("position", matched & ~by_name)):
        if which.any():
            log.info(f"Control matched by {how}, with its distance from the map's corner: {listed(which, to_corner)}.")
    far = by_name & (to_corner > max(tolerance, _UNUSUALLY_FAR * np.median(to_corner[matched])) + ties.SAME_PLACE)
    for which, metres, text in (
        (far, to_corner, "Control that lies far from the corner of its name"),
        (ambiguous, to_nearest, "Control that is not used, because two corners are about equally near"),
        (~matched & ~ambiguous, to_nearest, "Control that matches no corner, and is not used"),
    ):
        if which.any():
            log.warn(f"{text}: {listed(which, metres)}. Check the names in the fields from and to.")
    return corner


def _match_by_name(corners: Corners, control: Stations) -> np.ndarray:
    """Returns, for each control point, the nearest corner that has its name, or -1."""
    corners_named: dict[str, list[int]] = {}
    for index, names in enumerate(corners.known_as):
        for name in names:
            corners_named.setdefault(name, []).append(index)
    corner = np.full(len(control), -1)
    for i, (name, point) in enumerate(zip(control.name.tolist(), as_points(control.xyz))):
        if name in corners_named:
            distance = np.abs(corners.place[corners_named[name]] - point)
            corner[i] = corners_named[name][ties.first_smallest(distance, 0.0, ties.SAME_PLACE)]
    return corner


def _one_point_a_corner(corner: np.ndarray, distance: np.ndarray, by_name: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Returns the matches, with -1 for a point that loses its corner to one matched by name, or clearly nearer."""
    corner = corner.copy()
    best_of: dict[int, int] = {}
    for i in np.lexsort((ties.ranks(distance, 0.0, ties.SAME_PLACE), ~by_name)).tolist():
        best = best_of.setdefault(corner[i], i)
        if corner[i] < 0 or best == i:
            continue
        about_as_near = distance[i] <= _CLEARLY_FARTHER * distance[best] + ties.SAME_PLACE
        if by_name[i] or (about_as_near and not by_name[best]):
            first, second = names[best], names[i]
            raise InputError(
                f"The control points '{first}' and '{second}' match one corner. Remove one.", [first, second]
            )
        corner[i] = -1
    return corner
