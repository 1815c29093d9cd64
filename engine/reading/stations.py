"""The station table, in the coordinates of its layer."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError, listing
from ..log import Log
from ..network.fields import STATION_FIELDS, match_fields, normalise
from ..network.model import Role, Stations, make_stations, take
from ..network.table import Table
from ..network.units import MM, Units
from ..network.values import parse_name
from .cells import Cells

_EMPTY = -1
_ROLES = {
    **{role.name.lower(): int(role) for role in Role},
    "": _EMPTY,
    "fix": Role.FIXED,
    "control": Role.FIXED,
    "new": Role.FREE,
    "constrained": Role.DATUM,
}


def read_stations(
    table: Table, units: Units, log: Log, fixed: np.ndarray | None = None, design: bool = False
) -> Stations:
    """Returns the stations, with positions as the layer has them and heights in metres.

    `fixed` picks rows that are fixed whatever their role field says.
    """
    if not len(table):
        raise InputError(f"The station layer '{table.name}' is empty. Add stations, or select some.")
    cells = Cells(table, match_fields(table, STATION_FIELDS, log))
    if not cells.fields and table.points is None and not {"x", "y"} <= set(map(normalise, table.columns)):
        raise InputError(
            f"'{table.name}' has no points, and none of its fields ({listing(list(table.columns), 8)}) is known for "
            "stations. Name them name, east, north, height and role, or choose them under the advanced parameters."
        )
    names = _names(cells, log)
    xyz = np.column_stack([_positions(cells, log), _heights(cells) * units.length_size])
    role, role_h = _roles(cells, xyz, fixed, design)
    if "height" not in cells:  # a sketched station in a 3D layer gets Z = 0
        xyz[(xyz[:, 2] == 0) & (role_h == Role.FREE), 2] = np.nan
    sd = np.full(xyz.shape, np.nan)
    for axis, meaning in enumerate(("sd_east", "sd_north", "sd_height")):
        weighted = ((role_h if axis == 2 else role) == Role.WEIGHTED) & ~np.isnan(xyz[:, axis])
        sd[:, axis] = cells.numbers(meaning, weighted) * MM
        cells.refuse(sd[:, axis] <= 0, meaning, "must be above zero. To hold a station exactly, make it fixed")
    return _merge_repeats(make_stations(names, xyz, role=role, role_h=role_h, sd=sd), table, log)


def _names(cells: Cells, log: Log) -> np.ndarray:
    table = cells.table
    if "name" not in cells:
        log.info(f"'{table.name}' has no name field, so its stations are named by feature id.")
        return np.array([str(i) for i in (table.rows if table.ids is None else table.ids)], object)
    names = cells.names("name")
    cells.refuse(names == "", "name", "is empty. Give every station a name")
    return names


def _positions(cells: Cells, log: Log) -> np.ndarray:
    table = cells.table
    positions = np.full((len(table), 2), np.nan)
    if table.points is not None and not ("east" in table.overrides and "north" in table.overrides):
        positions = table.points[:, :2].copy()
    empty = np.isnan(positions).any(axis=1)
    bare = {normalise(column) for column in table.columns} >= {"x", "y"}
    if empty.all() and bare and not ("east" in cells and "north" in cells):
        raise InputError(
            f"'{table.name}' has fields x and y, but x is east in some countries and north in others. Choose the "
            "east and north fields under the advanced parameters, or rename them to east and north."
        )
    written = np.column_stack([cells.numbers(meaning, strict=empty) for meaning in ("east", "north")])
    positions[empty] = written[empty]
    # Small numbers may be degrees, where a ten-thousandth is metres.
    differing = np.flatnonzero(
        (np.abs(written - positions) > np.where(np.abs(positions) > 360, 2e-3, 1e-4)).any(axis=1)
    )
    if differing.size:
        log.warn(
            f"{table.places(differing)}: the fields east and north differ from the point's position, and the "
            "position is used. To use the fields, choose both under the advanced parameters."
        )
    for axis, (meaning, other) in enumerate((("east", "north"), ("north", "east"))):
        lone = ~np.isnan(positions[:, axis]) & np.isnan(positions[:, 1 - axis])
        cells.refuse(lone, meaning, f"has no {other} beside it. Give both coordinates, or neither")
    return positions


def _heights(cells: Cells) -> np.ndarray:
    # An empty height field means "not known": a 3D layer has no way to leave Z out, and stores 0.
    if "height" in cells or cells.table.points is None:
        return cells.numbers("height")
    return cells.table.points[:, 2]


def has_flat_z(table: Table) -> bool:
    """Returns whether the heights come from the geometry, and are all zero."""
    z = np.zeros(0) if table.points is None else table.points[~np.isnan(table.points[:, 2]), 2]
    return bool(z.size) and not z.any() and "height" not in match_fields(table, STATION_FIELDS, Log())


def _role(cell: Any) -> int:
    text = parse_name(cell).lower()
    if text not in _ROLES:
        raise ValueError("is not a role. Write fixed, weighted, datum or free")
    return _ROLES[text]


def _roles(cells: Cells, xyz: np.ndarray, fixed: np.ndarray | None, design: bool) -> tuple[np.ndarray, np.ndarray]:
    role = cells.each("role", _role, _EMPTY, np.int8)
    ticked = cells.flags("fixed", False)
    cells.refuse(ticked & (role != _EMPTY) & (role != Role.FIXED), "role", "contradicts the field fixed. Change one")
    role[role == _EMPTY] = Role.FREE
    role[ticked if fixed is None else ticked | fixed] = Role.FIXED
    if design:  # the precision of levelling does not depend on the benchmarks' heights
        xyz[np.isnan(xyz).all(axis=1) & np.isin(role, (Role.FIXED, Role.WEIGHTED)), 2] = 0.0
    has_position, has_height = ~np.isnan(xyz[:, 0]), ~np.isnan(xyz[:, 2])
    role_h = cells.each("role_h", _role, _EMPTY, np.int8)
    role_h = np.where(role_h == _EMPTY, np.where(has_height, role, Role.FREE), role_h)
    control = (Role.FIXED, Role.WEIGHTED)
    problem = "is control but has no {}. Give it, or make the station free"
    cells.refuse(np.isin(role, control) & ~has_position & ~has_height, "name", problem.format("position or height"))
    cells.refuse(np.isin(role_h, control) & ~has_height, "name", problem.format("height"))
    return role, role_h


def _merge_repeats(stations: Stations, table: Table, log: Log) -> Stations:
    first: dict[str, int] = {}
    original = np.array([first.setdefault(name, i) for i, name in enumerate(stations.name.tolist())])
    repeats = np.flatnonzero(original != np.arange(len(stations)))
    for i in repeats:
        j = original[i]
        rows = f"{table.places([j, i])}: the name '{stations.name[i]}'"
        if not np.array_equal(stations.xyz[i], stations.xyz[j], equal_nan=True):
            places = " and ".join(_position(stations.xyz[k]) for k in (j, i))
            raise InputError(f"{rows} stands at two places, {places}. Rename or delete one.", [stations.name[i]])
        same_sd = np.array_equal(stations.sd[i], stations.sd[j], equal_nan=True)
        if (stations.role[i], stations.role_h[i]) != (stations.role[j], stations.role_h[j]) or not same_sd:
            raise InputError(
                f"{rows} has two roles or standard deviations. Delete one of the rows.", [stations.name[i]]
            )
    if repeats.size:
        log.warn(f"'{table.name}' lists {listing(stations.name[repeats].tolist())} more than once; each is used once.")
    return take(stations, original == np.arange(len(stations)))


def _position(xyz: np.ndarray) -> str:
    return "(" + (", ".join(f"{value:.12g}" for value in xyz[~np.isnan(xyz)]) or "empty") + ")"
