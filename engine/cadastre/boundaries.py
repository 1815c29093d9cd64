"""Boundary lines with recorded dimensions become the stations and observations of a network."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import counted, listing
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.kinds import CODE
from ..network.model import Extra, Network, Observations, Role, Stations, join, make_observations, take
from ..network.plane import as_points, as_xy, bearing_of
from ..network.table import Table
from ..network.units import ARCSECOND, MM, Units
from .accuracy import Accuracy
from .closures import Closure, parcel_closures, worst_first
from .corner_control import corner_stations
from .corners import Corners, merge_corners
from .map_constraints import MapConstraints, map_constraints
from .map_positions import MAP_GROUP
from .point_sets import pair_keys
from .records import Records, read_records
from .segments import Contacts
from .straights import corners_on_lines, straight_angles

STRAIGHT_GROUP = "straight"
_MAX_MAP_SHARE = 0.1  # of the redundancy; with more, sigma0 describes the map rather than the dimensions
_SECONDS_IN_A_CIRCLE = 360 * 3600


@dataclass(frozen=True)
class BoundarySettings:
    """How boundary lines are turned into a network. Lengths are metres."""

    units: Units = Units()  # of the recorded dimensions
    crs: str = ""  # of the lines and the control
    accuracy: Accuracy = Accuracy()
    tolerance: float = 0.1  # line ends within it are one corner
    control_tolerance: float = 2.0  # for matching control to corners by position
    swing: bool = True  # each plan's bearings share an unknown rotation
    scale: bool = False  # each plan's distances share an unknown scale
    straight: bool = False  # corners along a straight boundary are kept on it
    sd_straight: float = 0.1 * MM  # of such a corner, across the boundary
    sd_map: float = 2.0  # of each coordinate on the map
    tolerance_factor: float = 2.5  # a misclosure may be so many times its sd


@dataclass(frozen=True)
class Boundaries:
    """The network that the boundary lines give, and the misclosures of their parcels."""

    network: Network  # the corners come first, then control that matches none
    records: Records
    corners: Corners
    loose: np.ndarray  # of each corner: whether it is undetermined, and so weighted at its map position
    map_share: float  # of the redundancy, from 0 to 1
    closures: list[Closure]
    settings: BoundarySettings

    def passed(self, closure: Closure) -> bool | None:
        """Returns whether misclosure <= tolerance_factor · sd, or None for a parcel that cannot be tested."""
        tolerance = self.settings.tolerance_factor * closure.sd
        return None if math.isnan(closure.misclosure) else closure.misclosure <= tolerance

    @property
    def failed(self) -> list[Closure]:
        """Returns the closures that exceed their tolerance."""
        return [closure for closure in self.closures if self.passed(closure) is False]

    @property
    def leans_on_map(self) -> bool:
        """Returns whether so much of the redundancy comes from the map that sigma0 would mislead."""
        return self.map_share > _MAX_MAP_SHARE

    def title(self, closure: Closure) -> str:
        """Returns the name of a closure's parcel, or else the names of its corners."""
        return closure.parcel or listing(self.network.names(closure.corners), 6, "-")


def boundary_network(lines: Table, control: Table | None, settings: BoundarySettings, log: Log) -> Boundaries:
    """Returns a network that is ready for adjustment, with each parcel's misclosure.

    The `row` of an observation with a source is that of its boundary line in `lines`.
    """
    # The progress fractions are rough shares of the time.
    records = read_records(lines, settings.crs, settings.units, settings.accuracy, settings.tolerance, log)
    log.tick(0.1)
    corners = merge_corners(records, settings.tolerance, log)
    stations = corner_stations(corners, control, records.frame, settings.units, settings.control_tolerance, log)
    contacts = corners_on_lines(records, corners, settings.tolerance)
    log.tick(0.2)

    groups = tuple(dict.fromkeys([*records.plans, STRAIGHT_GROUP, MAP_GROUP]))
    parts = [_recorded_observations(records, corners, settings, log)]
    if settings.straight:
        parts.append(_straightness(records, corners, contacts, settings.sd_straight, groups.index(STRAIGHT_GROUP), log))
    elif contacts.point.size:
        count = counted(np.unique(contacts.point).size, "corner")
        log.info(f"On another line, but free to leave it because straight boundaries are not held: {count}.")
    parts += _control_on_map(records, corners, stations, settings.sd_map, groups.index(MAP_GROUP))
    network = Network(stations, join(*parts), groups=groups, sources=(lines.name,), frame=records.frame)
    network, constraints = _with_map_constraints(network, corners, settings.sd_map, log.part(0.3, 0.6))

    result = Boundaries(
        network=network,
        records=records,
        corners=corners,
        loose=constraints.positions[: len(corners)],
        map_share=constraints.share,
        closures=parcel_closures(records, corners, contacts, settings.swing, log.part(0.6, 1)),
        settings=settings,
    )
    _log_warnings(result, log)
    return result


def _recorded_observations(records: Records, corners: Corners, settings: BoundarySettings, log: Log) -> Observations:
    """Returns the bearings and distances in the order of their lines.

    A plan's dimension that is copied to the parcels on both sides is still one measurement, and is used once.
    """
    at, to = corners.ends.T
    side = pair_keys(at, to, len(corners))

    def observations(
        kind: str, word: str, value: np.ndarray, sd: np.ndarray, compared: np.ndarray, extras: int
    ) -> Observations:
        recorded = np.flatnonzero(~np.isnan(value))
        lines = recorded[_first_occurrences(side[recorded], records.plan[recorded], compared[recorded].round(6))]
        rows = records.rows[lines]
        return make_observations(
            CODE[kind],
            at[lines],
            to[lines],
            value=value[lines],
            sd=sd[lines],
            group=records.plan[lines],
            extras=extras,
            label=[f"{row}:{word}" for row in rows.tolist()],
            source=0,
            row=rows,
        )

    from_lower_corner = np.nan_to_num(records.bearing) + np.where(at >= to, math.pi, 0.0)
    seconds = np.round(from_lower_corner / ARCSECOND, 3) % _SECONDS_IN_A_CIRCLE
    swing = Extra.SWING if settings.swing else 0
    scale = Extra.SCALE if settings.scale else 0
    both = join(
        observations("azimuth", "bearing", records.bearing, records.sd_bearing, seconds, swing),
        observations("distance", "distance", records.distance, records.sd_distance, records.distance, scale),
    )

    has_bearing, has_distance = ~np.isnan(records.bearing), ~np.isnan(records.distance)
    repeats = int(has_bearing.sum() + has_distance.sum()) - len(both)
    if repeats:
        log.info(f"Repeated on a second line of the same plan, and used once: {counted(repeats, 'dimension')}.")
    if not (has_bearing | has_distance).all():
        log.info(f"Without bearing and distance: {records.where(~(has_bearing | has_distance))}.")
    return take(both, np.argsort(both.row, kind="stable"))


def _first_occurrences(*columns: np.ndarray) -> np.ndarray:
    """Returns the rising indices of the rows that repeat no earlier row in all the columns."""
    first: dict[tuple[float, ...], int] = {}
    for index, key in enumerate(zip(*(column.tolist() for column in columns))):
        first.setdefault(key, index)
    return np.array(list(first.values()), int)


def _straightness(
    records: Records, corners: Corners, contacts: Contacts, sd_offset: float, group: int, log: Log
) -> Observations:
    """Returns the angles of 180° that keep corners on straight boundaries."""
    angles = straight_angles(records, corners, contacts, sd_offset)
    log.info(f"Kept on a straight boundary: {counted(np.unique(angles.at).size, 'corner')}.")
    labels = [f"straight {i + 1}" for i in range(angles.at.size)]
    return make_observations(
        CODE["angle"], angles.at, angles.to, back=angles.back, value=math.pi, sd=angles.sd, group=group, label=labels
    )


def _control_on_map(
    records: Records, corners: Corners, stations: Stations, sd_map: float, group: int
) -> list[Observations]:
    """Returns disabled coordinates that say where the control corners are drawn. `map_positions` reads them back.

    They are the layer's own x and y, whichever way its axes point, times the unit of the frame.
    """
    control = np.flatnonzero(stations.role[: len(corners)] != Role.FREE)
    drawn = to_layer(records.frame, as_xy(corners.place[control])) * records.frame.unit
    return [
        make_observations(
            CODE[kind],
            control,
            -1,
            value=values,
            sd=sd_map,
            enabled=False,
            group=group,
            label=[f"map {name}:{kind}" for name in stations.name[control]],
        )
        for kind, values in zip(("east", "north"), drawn.T)
    ]


def _with_map_constraints(
    network: Network, corners: Corners, sd_map: float, log: Log
) -> tuple[Network, MapConstraints]:
    """Returns the network with the map positions and map bearings that it needs, and which these are."""
    stations = network.stations
    xyz = stations.xyz.copy()
    xyz[: len(corners), :2] = as_xy(corners.place)
    on_map = network.with_stations(xyz=xyz)
    constraints = map_constraints(on_map, sd_map, log)
    if constraints.bearings.size:
        network = replace(network, observations=join(network.observations, _map_bearings(on_map, constraints, log)))
    role = np.where(constraints.positions, Role.WEIGHTED, stations.role).astype(np.int8)
    sd = np.where(constraints.positions[:, None], (sd_map, sd_map, np.nan), stations.sd)
    return network.with_stations(role=role, sd=sd), constraints


def _map_bearings(on_map: Network, constraints: MapConstraints, log: Log) -> Observations:
    distances = take(on_map.observations, constraints.bearings)
    rows = distances.row.tolist()
    log.warn(
        f"The distances do not determine the direction of these lines, so they take their bearing from the map: "
        f"'{on_map.sources[0]}', {'rows' if len(rows) > 1 else 'row'} {listing(rows)}. Enter their bearings if the "
        "plans give them."
    )
    points = as_points(on_map.stations.xyz)
    return make_observations(
        CODE["azimuth"],
        distances.at,
        distances.to,
        value=bearing_of(points[distances.to] - points[distances.at]) % math.tau,
        sd=constraints.sd_bearings,
        group=on_map.groups.index(MAP_GROUP),
        label=[f"{row}:map" for row in rows],
        source=distances.source,
        row=distances.row,
    )


def _log_warnings(result: Boundaries, log: Log) -> None:
    if result.loose.any():
        names = result.network.names(np.flatnonzero(result.loose))
        log.warn(
            f"Not determined by the dimensions and the control, and kept at the map position with a standard deviation "
            f"of {result.settings.sd_map:g} m: {counted(len(names), 'corner')} ({listing(names)})."
        )
    if result.leans_on_map:
        log.warn(
            "So much of the redundancy comes from the map that sigma0 will be misleading. Adjust with a priori "
            "precision. An error that the whole map shares will not show in the standard deviations of the corners."
        )
    worst = worst_first(result.failed)
    if worst:
        parcels = listing([f"{result.title(closure)} ({closure.misclosure / MM:.0f} mm)" for closure in worst], 6)
        log.warn(
            f"The misclosure exceeds its tolerance in {counted(len(worst), 'parcel')}: {parcels}. Check the dimensions "
            "against the plans."
        )
