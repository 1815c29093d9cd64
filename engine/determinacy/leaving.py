"""Taking loose coordinates out of a network, and keeping all that their rows say of the others.

A mark still carries an azimuth, or joins two set-ups. Heights that are tied to nothing still reduce slope distances to
the horizontal. Such coordinates stay in the equations with a stand-in, which changes nothing that is determined. They
are flagged in `Stations.undetermined`, and a solution does not show them.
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
    """Returns the network without the positions that `loose` (stations, 3) flags.

    `prepared` is the same network with its roles settled.
    """
    o, stations = network.observations, network.stations
    unplaced = loose[:, 0]
    sighted_from = _sighted_from(network, unplaced)
    orienting = _marks_that_orient(prepared, unplaced, sighted_from)
    useful_mark = orienting | _marks_that_carry_bearings(network, unplaced, sighted_from >= 0)

    lost = o.enabled & USES_POSITION[o.kind] & reaching(network, unplaced)
    lost &= ~_angles_to_marks(network, unplaced, useful_mark)
    smaller = with_trigonometric_heights(network, lost & ~reaching(network, loose[:, 2]), settings, log)
    smaller = _with_rows_left_out(smaller, np.flatnonzero(lost & smaller.observations.enabled[: len(o)]))

    marks = np.flatnonzero(useful_mark)
    if marks.size:
        given_distance = np.hypot(*(stations.xyz[marks, :2] - stations.xyz[sighted_from[marks], :2]).T)
        distance = np.where(orienting[marks], given_distance, _MARK_DISTANCE)
        smaller = with_stand_ins(smaller, "distance", at=sighted_from[marks], to=marks, value=distance)

    unreached = _unreached(prepared, smaller)
    unplaced = unplaced | unreached[:, 0]
    # A set-up's height that only a sight to a loose target reached was never wanted.
    smaller = _with_undetermined(smaller, np.column_stack([unplaced, unplaced, unplaced & unreached[:, 2]]))

    # A mark that orients the datum needs its given position and role, though it is no result.
    xyz = smaller.stations.xyz.copy()
    xyz[orienting, :2] = stations.xyz[orienting, :2]
    return smaller.with_stations(xyz=xyz, role=np.where(orienting, stations.role, smaller.stations.role))


def _anchored_rows(network: Network, unplaced: np.ndarray) -> np.ndarray:
    """Returns True for the rows that depend on positions, and of which every sight has a determined end."""
    o = network.observations
    loose = np.append(unplaced, False)  # the last serves the -1 of a missing end
    return o.enabled & USES_POSITION[o.kind] & ~(loose[o.at] & (loose[o.to] | loose[o.back]))


def _sighted_from(network: Network, unplaced: np.ndarray) -> np.ndarray:
    """Returns for each mark the one determined station that it has a line to, and -1 for all other stations."""
    rows = _anchored_rows(network, unplaced)
    has_length = touched(network, rows & GIVES_LENGTH[network.observations.kind])
    return np.where(unplaced & ~has_length, neighbours(network, rows), -1)


def _angles_to_marks(network: Network, unplaced: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Returns True for the horizontal angles that need no distance to these marks, and no other loose station."""
    o = network.observations
    horizontal_angles = GIVES_BEARING[o.kind] & o.angular
    return horizontal_angles & _anchored_rows(network, unplaced) & ~reaching(network, unplaced & ~marks)


def _marks_that_carry_bearings(network: Network, unplaced: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Returns True for the marks that are sighted from two or more references, and so relate them to each other.

    The references are north, each direction set, each group with a swing, and the other arm of each angle.
    """
    o = network.observations
    has_swing = shared_extras(network) > 0
    references = defaultdict(set)
    for i in np.flatnonzero(_angles_to_marks(network, unplaced, marks) & reaching(network, marks)).tolist():
        for mark in (end for end in (o.at[i], o.to[i], o.back[i]) if end >= 0 and marks[end]):
            other_arm = o.to[i] + o.back[i] - mark if o.back[i] >= 0 else -1
            references[mark].add((o.set[i], other_arm, o.group[i] if has_swing[i] else -1))
    carrying = np.zeros(marks.size, bool)
    carrying[[mark for mark, found in references.items() if len(found) > 1]] = True
    return carrying


def _marks_that_orient(prepared: Network, unplaced: np.ndarray, sighted_from: np.ndarray) -> np.ndarray:
    """Returns True for the marks whose given position must orient a free network, as a spire does for one set-up."""
    o, stations = prepared.observations, prepared.stations
    given = ~np.isnan(stations.xyz[:, 0])
    anchors = involved(prepared)[:, 0] & ~unplaced & given & (stations.role != Role.FREE)
    if anchors.sum() > 1 or (o.enabled & is_kind(o.kind, "azimuth", "true_azimuth")).any():
        return np.zeros(unplaced.size, bool)
    apart = np.hypot(*(stations.xyz[:, :2] - stations.xyz[sighted_from, :2]).T) > 0
    return (sighted_from >= 0) & (stations.role == Role.DATUM) & given & given[sighted_from] & apart


def leave_out_heights(network: Network, loose: np.ndarray, settings: Settings) -> Network:
    """Returns the network without the heights that `loose` (stations,) flags.

    A piece of such heights with lengths among its rows keeps those rows, and one of its heights gets a stand-in.
    """
    o, heights = network.observations, network.stations.xyz[:, 2]
    rows = o.enabled & USES_HEIGHT[o.kind] & reaching(network, loose)
    # Where a stand-in has not helped, the heights are loose among themselves too.
    within = rows & ~reaching(network, ~loose | network.stations.undetermined[:, 2])
    piece = pieces(network, within)
    kept_pieces = np.unique(piece[o.at[within & GIVES_LENGTH[o.kind]]])
    kept_rows = within & np.isin(piece, kept_pieces)[o.at]
    smaller = _with_rows_left_out(network, np.flatnonzero(rows & ~kept_rows))
    if kept_pieces.size:
        with_height_first = np.argsort(np.isnan(heights), kind="stable")
        first_of_piece = with_height_first[np.unique(piece[with_height_first], return_index=True)[1]]
        anchors = first_of_piece[kept_pieces]
        assumed = np.nan_to_num(heights[anchors], nan=mean_height(network.stations.xyz[~loose], settings.reduction))
        smaller = with_stand_ins(smaller, "height", at=anchors, to=-1, value=assumed)
    unplaced = _unreached(network, smaller)[:, 0]
    return _with_undetermined(smaller, np.column_stack([unplaced, unplaced, loose]))


def without_unreached(before: Network, after: Network) -> Network:
    """Returns `after`, which has lost rows, with the free coordinates that only those reached as undetermined."""
    return _with_undetermined(after, _unreached(before, after))


def _unreached(before: Network, after: Network) -> np.ndarray:
    return involved(before) & ~involved(after) & np.isin(before.stations.roles, (Role.FREE, Role.DATUM))


def _with_rows_left_out(network: Network, rows: np.ndarray) -> Network:
    """Returns the network with these rows disabled. For a derived row, those that it replaced count as left out."""
    o = network.observations
    left_out = np.isin(o.successor, rows)
    left_out[rows] = o.use[rows] == Use.AS_GIVEN
    return network.without(rows).with_observations(
        use=np.where(left_out, np.int8(Use.LEFT_OUT), o.use),
        successor=np.where(left_out, np.int32(-1), o.successor),
    )


def _with_undetermined(network: Network, coordinates: np.ndarray) -> Network:
    """Returns the network with these coordinates flagged and emptied, so that they are neither results nor datum."""
    stations = network.stations
    roles = np.where(coordinates, Role.FREE, stations.roles).astype(np.int8)
    return network.with_stations(
        xyz=np.where(coordinates, np.nan, stations.xyz),
        role=roles[:, 0],
        role_h=roles[:, 2],
        undetermined=stations.undetermined | coordinates,
    )
