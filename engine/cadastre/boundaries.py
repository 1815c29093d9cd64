"""Boundary lines with recorded dimensions become the stations and observations of a network."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, counted, listing
from ..formats.survey import ObservationRow, StationRow, Survey
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.fields import STATION_FIELDS, match_fields
from ..network.kinds import CODE, KINDS, is_kind
from ..network.model import Extra, Network, Observations, Role, Stations, join, make_observations, make_stations, take
from ..network.table import Table
from ..network.units import ARCSECOND, MM, Units
from ..reading.network import place_stations
from ..reading.stations import read_stations
from .accuracy import Accuracy
from .closures import Closure, parcel_closures, worst_first
from .corners import Corners, match_control, merge_corners, name_corners
from .determinacy import MapTies, map_ties
from .places import MAP_GROUP
from .plane import as_points, as_xy, bearing_of, pair_keys
from .records import Records, read_records
from .straights import Angles, corners_on_lines, straight_conditions

STRAIGHT_GROUP = "straight"


@dataclass(frozen=True)
class BoundarySettings:
    """Metres."""

    units: Units = Units()
    crs: str = ""
    accuracy: Accuracy = Accuracy()
    tolerance: float = 0.1
    control_tolerance: float = 2.0
    swing: bool = True
    scale: bool = False
    straight: bool = False
    sd_straight: float = 0.1 * MM
    sd_map: float = 2.0
    tolerance_factor: float = 2.5


@dataclass(frozen=True)
class Boundaries:
    network: Network  # the corners come first, then control that matches none
    records: Records
    corners: Corners
    loose: np.ndarray  # corners that keep their map position
    map_share: float  # of the redundancy
    closures: list[Closure]
    settings: BoundarySettings

    def passed(self, closure: Closure) -> bool | None:
        tolerance = self.settings.tolerance_factor * closure.sd
        return None if math.isnan(closure.misclosure) else closure.misclosure <= tolerance

    @property
    def failed(self) -> list[Closure]:
        return [closure for closure in self.closures if self.passed(closure) is False]

    @property
    def leans_on_map(self) -> bool:
        """Whether so many corners are tied to the map that sigma0 would tell of the map, not of the dimensions."""
        return self.map_share > 0.1

    def title(self, closure: Closure) -> str:
        return closure.parcel or listing(self.network.names(closure.corners), 6, "-")


def boundary_network(lines: Table, control: Table | None, settings: BoundarySettings, log: Log) -> Boundaries:
    records = read_records(lines, settings.crs, settings.units, settings.accuracy, settings.tolerance, log)
    log.tick(0.1)
    corners = merge_corners(records, settings.tolerance, log)
    stations = _stations(records, corners, control, settings, log)
    controlled = np.flatnonzero(stations.role[: len(corners)] != Role.FREE)
    contacts = corners_on_lines(records, corners, settings.tolerance)
    log.tick(0.2)

    groups = tuple(dict.fromkeys([*records.plans, STRAIGHT_GROUP, MAP_GROUP]))
    parts = [_dimensions(records, corners, settings, log)]
    if settings.straight:
        straights = straight_conditions(records, corners, contacts, settings.sd_straight)
        log.info(f"Held on a straight boundary: {counted(np.unique(straights.at).size, 'corner')}.")
        parts.append(_angles(straights, groups.index(STRAIGHT_GROUP)))
    elif contacts.point.size:
        count = counted(np.unique(contacts.point).size, "corner")
        log.info(f"On another line but not held on it, since straight boundaries are not asked for: {count}.")
    drawn = to_layer(records.frame, as_xy(corners.place[controlled])) * records.frame.unit
    for axis, name in enumerate(("east", "north")):
        labels = [f"map {station}:{name}" for station in stations.name[controlled]]
        columns = {"value": drawn[:, axis], "sd": settings.sd_map, "group": groups.index(MAP_GROUP), "label": labels}
        parts.append(make_observations(CODE[name], controlled, -1, enabled=False, **columns))
    network = Network(stations, join(*parts), groups=groups, sources=(lines.name,), frame=records.frame)

    xyz = stations.xyz.copy()
    xyz[: len(corners), :2] = as_xy(corners.place)
    on_map = network.with_stations(xyz=xyz)
    ties = map_ties(on_map, settings.sd_map, log.part(0.3, 0.6))
    loose = ties.loose
    if ties.braced.size:
        network = replace(network, observations=join(network.observations, _map_bearings(on_map, ties, log)))
    sd = np.where(loose[:, None], (settings.sd_map, settings.sd_map, np.nan), stations.sd)
    network = network.with_stations(role=np.where(loose, Role.WEIGHTED, stations.role).astype(np.int8), sd=sd)
    closures = parcel_closures(records, corners, contacts, settings.swing, log.part(0.6, 1))
    result = Boundaries(network, records, corners, loose[: len(corners)], ties.share, closures, settings)
    _tell(result, log)
    return result


def _stations(
    records: Records, corners: Corners, table: Table | None, settings: BoundarySettings, log: Log
) -> Stations:
    if table is None:
        return make_stations(name_corners(corners, {}, set(), log), as_xy(corners.place))
    fields = match_fields(table, STATION_FIELDS, log.quiet())
    everyone = None if "role" in fields or "fixed" in fields else np.ones(len(table), bool)
    control = place_stations(read_stations(table, settings.units, log, everyone), records.frame)
    usable = np.isin(control.role, (Role.FIXED, Role.WEIGHTED)) & ~np.isnan(control.xyz[:, 0])
    if not usable.any():
        raise InputError(f"'{table.name}' has no fixed or weighted point with a position. Set the field role.")
    if not usable.all():
        log.warn(
            f"Not control, having no position or neither role fixed nor weighted: {listing(control.name[~usable])}."
        )
    control = take(control, usable)
    found = match_control(corners, control, "name" in fields, settings.control_tolerance, log)
    taken = {corner: name for corner, name in zip(found.tolist(), control.name) if corner >= 0}
    names = name_corners(corners, taken, set(control.name), log)
    order = np.arange(len(corners))
    order[found[found >= 0]] = len(corners) + np.flatnonzero(found >= 0)
    both = join(make_stations(names, as_xy(corners.place)), control)
    return take(both, np.append(order, len(corners) + np.flatnonzero(found < 0)))


def _dimensions(records: Records, corners: Corners, settings: BoundarySettings, log: Log) -> Observations:
    at, to = corners.ends.T
    side = np.unique(pair_keys(at, to, len(corners)), return_inverse=True)[1]
    one_way = np.round((np.nan_to_num(records.bearing) + math.pi * (at >= to)) / ARCSECOND, 3) % 1296000
    parts, repeats = [], 0
    for kind, word, value, sd, key, extra in (
        ("azimuth", "bearing", records.bearing, records.sd_bearing, one_way, settings.swing * Extra.SWING),
        ("distance", "distance", records.distance, records.sd_distance, records.distance, settings.scale * Extra.SCALE),
    ):
        rows = np.flatnonzero(~np.isnan(value))
        repeats += rows.size
        # A plan's dimension, copied to the parcels on both sides, is still one measurement.
        keys = zip(side[rows].tolist(), records.plan[rows].tolist(), key[rows].round(6).tolist())
        rows = np.sort(np.array(list(dict(reversed(list(zip(keys, rows.tolist())))).values()), int))
        repeats -= rows.size
        columns = {"value": value[rows], "sd": sd[rows], "group": records.plan[rows], "row": records.rows[rows]}
        labels = [f"{row}:{word}" for row in columns["row"].tolist()]
        parts.append(make_observations(CODE[kind], at[rows], to[rows], label=labels, extras=extra, source=0, **columns))
    if repeats:
        log.info(f"Repeated on a second line of the same plan, and used once: {counted(repeats, 'dimension')}.")
    bare = np.isnan(records.bearing) & np.isnan(records.distance)
    if bare.any():
        log.info(f"Without bearing and distance: {records.where(bare)}.")
    both = join(*parts)
    return take(both, np.argsort(both.row, kind="stable"))


def _angles(angles: Angles, group: int) -> Observations:
    labels = [f"straight {i + 1}" for i in range(angles.at.size)]
    columns = {"back": angles.back, "value": math.pi, "sd": angles.sd, "group": group, "label": labels}
    return make_observations(CODE["angle"], angles.at, angles.to, **columns)


def _map_bearings(network: Network, ties: MapTies, log: Log) -> Observations:
    o = take(network.observations, ties.braced)
    log.warn(
        f"Nothing else holds these lines sideways, so they take their bearing from the map: "
        f"'{network.sources[0]}', rows {listing(o.row.tolist())}. Record their bearings if the plans give them."
    )
    places = as_points(network.stations.xyz)
    value, labels = bearing_of(places[o.to] - places[o.at]) % math.tau, [f"{row}:map" for row in o.row.tolist()]
    columns = {"value": value, "sd": ties.sd_braced, "group": network.groups.index(MAP_GROUP), "label": labels}
    return make_observations(CODE["azimuth"], o.at, o.to, **columns)


def _tell(result: Boundaries, log: Log) -> None:
    if result.loose.any():
        names = result.network.names(np.flatnonzero(result.loose))
        log.warn(
            f"Not determined by the dimensions and the control, and kept at the map position with an sd of "
            f"{result.settings.sd_map:g} m: {counted(len(names), 'corner')} ({listing(names)})."
        )
    if result.leans_on_map:
        log.warn(
            "So much is tied to the map that sigma0 will mislead: adjust with a priori precision. An error that the "
            "whole map shares will not show in the corners' sds."
        )
    worst = worst_first(result.failed)
    if worst:
        parcels = listing([f"{result.title(closure)} ({closure.misclosure / MM:.0f} mm)" for closure in worst], 6)
        log.warn(f"The misclosure is beyond its tolerance in {counted(len(worst), 'parcel')}: {parcels}.")


def as_survey(network: Network) -> Survey:
    """The rows of the station and observation layers: coordinates of the CRS, metres and degrees."""
    s, o = network.stations, network.observations
    roles = np.array([role.name.lower() for role in Role], object)
    places = [_cells(column) for column in (*to_layer(network.frame, s.xyz[:, :2]).T, s.xyz[:, 2])]
    role_h = np.where(np.isnan(s.xyz[:, 2]), "", roles[s.role_h])
    stations = list(map(StationRow, s.name, *places, roles[s.role], role_h, *map(_cells, s.sd.T / MM)))
    name = np.append(s.name, "")
    words = {0: "", Extra.SWING: "swing", Extra.SCALE: "scale"}
    # The map's rows hold the layer's own x and y, whichever way its axes point.
    sizes = np.where(is_kind(o.kind, "east", "north"), network.frame.unit, network.value_sizes())
    columns: dict[str, Any] = {
        "type": [KINDS[kind].name for kind in o.kind.tolist()],
        "at": name[o.at],
        "to": name[o.to],
        "back": name[o.back],
        "value": (o.value / sizes).tolist(),
        "sd": (o.sd / network.units.small_size(o.angular)).tolist(),
        "enabled": o.enabled.tolist(),
        "obs": o.label,
        "group": [network.groups[group] for group in o.group.tolist()],
        "unknowns": [words[extra] for extra in o.extras.tolist()],
    }
    return Survey(stations, [ObservationRow(**dict(zip(columns, row))) for row in zip(*columns.values())])


def _cells(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]
