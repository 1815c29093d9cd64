"""Taking loose coordinates out of a network, and keeping all that their rows say of the others.

A mark that is only sighted still carries an azimuth, or joins two set-ups. Heights that are tied to nothing still level
slope distances. Such coordinates stay in the equations on a stand-in, which takes up their rank defect and changes
nothing that is determined. They are marked in `Stations.undetermined`, and a solution does not show them.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..adjustment.settings import Settings
from ..adjustment.unknowns import shared_extras
from ..geodesy.reduction import mean_height
from ..log import Log
from ..network.graph import involved, neighbours, pieces, reaching, touched
from ..network.kinds import GIVES_BEARING, GIVES_LENGTH, USES_HEIGHT, USES_POSITION, is_kind
from ..network.model import Network, Role, Use
from .derived import with_stand_ins
from .trigonometric import with_trigonometric_heights

_MARK_DISTANCE = 500.0  # metres. It only enters the centring error and the arc-to-chord correction of the sight


def leave_out_positions(
    network: Network, prepared: Network, loose: np.ndarray, settings: Settings, log: Log
) -> Network:
    """The network without the positions that `loose` marks. `prepared` is the same network with its roles settled."""
    o, unplaced = network.observations, loose[:, 0]
    origin = _sighted_from(network, unplaced)
    orienting = _orienting(prepared, unplaced, origin)
    is_mark = orienting | _relating(network, _bearings(network, unplaced, origin >= 0), origin >= 0)
    lost = o.enabled & USES_POSITION[o.kind] & reaching(network, unplaced) & ~_bearings(network, unplaced, is_mark)
    smaller = with_trigonometric_heights(network, lost & ~reaching(network, loose[:, 2]), settings, log)
    smaller = _left_out(smaller, np.flatnonzero(lost & smaller.observations.enabled[: len(o)]))

    marks = np.flatnonzero(is_mark)
    given = np.hypot(*(network.stations.xyz[marks, :2] - network.stations.xyz[origin[marks], :2]).T)
    if marks.size:
        distances = np.where(orienting[marks], given, _MARK_DISTANCE)
        smaller = with_stand_ins(smaller, "distance", origin[marks], marks, distances)

    unreached = _unreached(prepared, smaller)
    unplaced = unplaced | unreached[:, 0]
    # A set-up's height that only a sight to a loose target reached was never wanted.
    smaller = _marked(smaller, np.column_stack([unplaced, unplaced, unplaced & unreached[:, 2]]))
    xyz = np.where(orienting[:, None] & (True, True, False), network.stations.xyz, smaller.stations.xyz)
    return smaller.with_stations(xyz=xyz, role=np.where(orienting, network.stations.role, smaller.stations.role))


def _anchored(network: Network, unplaced: np.ndarray) -> np.ndarray:
    """The rows in plan of which every sight has a determined end."""
    o, loose = network.observations, np.append(unplaced, False)
    return o.enabled & USES_POSITION[o.kind] & ~(loose[o.at] & (loose[o.to] | loose[o.back]))


def _sighted_from(network: Network, unplaced: np.ndarray) -> np.ndarray:
    """For a loose station with one line to the determined ones, and no length on it, the line's other end; else -1."""
    rows = _anchored(network, unplaced)
    ranged = touched(network, rows & GIVES_LENGTH[network.observations.kind])
    return np.where(unplaced & ~ranged, neighbours(network, rows), -1)


def _bearings(network: Network, unplaced: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The horizontal angles that the distance to these marks does not enter, and that reach no other loose station."""
    o = network.observations
    return _anchored(network, unplaced) & GIVES_BEARING[o.kind] & o.angular & ~reaching(network, unplaced & ~marks)


def _relating(network: Network, rows: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The marks at which these rows relate two or more orientations.

    The orientations are north, each direction set, each group with a swing, and the other arm of each angle.
    """
    o, swung = network.observations, shared_extras(network) > 0
    orientations = defaultdict(set)
    for i in np.flatnonzero(rows & reaching(network, marks)).tolist():
        for mark in (end for end in (o.at[i], o.to[i], o.back[i]) if end >= 0 and marks[end]):
            other_arm = o.to[i] + o.back[i] - mark if o.back[i] >= 0 else -1
            orientations[mark].add((o.set[i], other_arm, o.group[i] if swung[i] else -1))
    relating = np.zeros(marks.size, bool)
    relating[[mark for mark, found in orientations.items() if len(found) > 1]] = True
    return relating


def _orienting(prepared: Network, unplaced: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """The marks whose given position must orient a free network, as a spire does for a single set-up."""
    o, stations = prepared.observations, prepared.stations
    given = np.append(~np.isnan(stations.xyz[:, 0]), False)
    anchors = involved(prepared)[:, 0] & ~unplaced & given[:-1] & (stations.role != Role.FREE)
    if anchors.sum() > 1 or (o.enabled & is_kind(o.kind, "azimuth", "true_azimuth")).any():
        return np.zeros(unplaced.size, bool)
    apart = np.hypot(*(stations.xyz[:, :2] - stations.xyz[origin, :2]).T) > 0
    return (stations.role == Role.DATUM) & given[:-1] & given[origin] & apart


def leave_out_heights(network: Network, loose: np.ndarray, settings: Settings) -> Network:
    """The network without the heights of the stations that `loose` marks."""
    o, heights = network.observations, network.stations.xyz[:, 2]
    rows = o.enabled & USES_HEIGHT[o.kind] & reaching(network, loose)
    # Where a stand-in has not helped, the heights are loose among themselves too.
    within = rows & ~reaching(network, ~loose | network.stations.undetermined[:, 2])
    piece = pieces(network, within)
    needed = np.unique(piece[o.at[within & GIVES_LENGTH[o.kind]]])
    smaller = _left_out(network, np.flatnonzero(rows & ~(within & np.isin(piece, needed)[o.at])))
    if needed.size:
        with_height_first = np.argsort(np.isnan(heights), kind="stable")
        anchors = with_height_first[np.unique(piece[with_height_first], return_index=True)[1]][needed]
        usual = mean_height(network.stations.xyz[~loose], settings.reduction)
        smaller = with_stand_ins(smaller, "height", anchors, -1, np.nan_to_num(heights[anchors], nan=usual))
    unplaced = _unreached(network, smaller)[:, 0]
    return _marked(smaller, np.column_stack([unplaced, unplaced, loose]))


def without_unreached(before: Network, after: Network) -> Network:
    """`after`, which has lost rows, with the free coordinates that only those reached marked as undetermined."""
    return _marked(after, _unreached(before, after))


def _unreached(before: Network, after: Network) -> np.ndarray:
    return involved(before) & ~involved(after) & np.isin(before.stations.roles, (Role.FREE, Role.DATUM))


def _left_out(network: Network, rows: np.ndarray) -> Network:
    """A derived row takes those that it replaced with it."""
    o = network.observations
    gone = np.isin(o.successor, rows)
    gone[rows] = o.use[rows] == Use.AS_GIVEN
    use, successor = np.where(gone, np.int8(Use.LEFT_OUT), o.use), np.where(gone, np.int32(-1), o.successor)
    return network.without(rows).with_observations(use=use, successor=successor)


def _marked(network: Network, coordinates: np.ndarray) -> Network:
    """These coordinates undetermined. Their given values go, or they would pass for results and place the datum."""
    stations = network.stations
    roles = np.where(coordinates, Role.FREE, stations.roles).astype(np.int8)
    return network.with_stations(
        xyz=np.where(coordinates, np.nan, stations.xyz),
        role=roles[:, 0],
        role_h=roles[:, 2],
        undetermined=stations.undetermined | coordinates,
    )
