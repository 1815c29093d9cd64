"""The datum defect: the motions of whole pieces of the network that neither observations nor control resist.

Each piece is offered shifts, turns, tilts and changes of scale. The combinations that leave fixed coordinates in
place and every observation unchanged are its defect. They are found on the flat model, where they are exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.linalg import qr, svd
from scipy.sparse import csc_matrix, csr_matrix

from ..errors import NetworkError, listing
from ..log import Log
from ..network.graph import components, pieces, undetermined
from ..network.kinds import ENDS, USES_HEIGHT, USES_POSITION
from ..network.model import Network, Role
from ..solver.dense import product
from .control import detached
from .unknowns import State, Unknowns
from .weighting import scale_rows

_NOTHING = 1e-9  # of a motion of size one


@dataclass(frozen=True)
class Piece:
    """Stations that move together: lists of those connected in plan, and of those connected in height."""

    plans: list[np.ndarray]
    heights: list[np.ndarray]
    rows: np.ndarray

    @property
    def stations(self) -> np.ndarray:
        return np.unique(np.concatenate(self.plans + self.heights))


@dataclass(frozen=True)
class Datum:
    null_space: np.ndarray  # (unknowns, defect)
    inner_constraints: np.ndarray  # the motions at the datum stations alone, to which the shifts are orthogonal

    @property
    def defect(self) -> int:
        return self.null_space.shape[1]


def loose_pieces(network: Network, unknowns: Unknowns, xyz: np.ndarray) -> list[Piece]:
    """The pieces that fixed stations do not hold outright."""
    o, n = network.observations, len(network.stations)
    in_plan, in_height = o.enabled & USES_POSITION[o.kind], o.enabled & USES_HEIGHT[o.kind]
    plan, height = pieces(network, in_plan), n + pieces(network, in_height)
    both = o.at[in_plan & in_height]
    whole = components(plan[both], height[both], 2 * n)
    found: dict[int, tuple[list[np.ndarray], list[np.ndarray]]] = {}
    for side, (label, axis) in enumerate(((plan, 0), (height, 2))):
        stations = np.flatnonzero(unknowns.involved[:, axis])
        stations = stations[np.argsort(label[stations], kind="stable")]
        for members in np.split(stations, np.flatnonzero(np.diff(label[stations])) + 1) if stations.size else ():
            found.setdefault(int(whole[label[members[0]]]), ([], []))[side].append(members)
    piece_of_row = np.where(in_plan, whole[plan[o.at]], np.where(in_height, whole[height[o.at]], -1))
    loose = []
    for which, (plans, heights) in found.items():
        if (np.abs(_unresisted(Piece(plans, heights, np.zeros(0, int)), unknowns, xyz)[0]) > _NOTHING).any():
            loose.append(Piece(plans, heights, np.flatnonzero(piece_of_row == which)))
    return loose


def find_datum(
    network: Network,
    unknowns: Unknowns,
    loose: list[Piece],
    state: State,
    flat_design: Callable[[], csr_matrix],
    log: Log,
) -> Datum:
    none = np.zeros((unknowns.count, 0))
    if not loose:
        return Datum(none, none)
    design = flat_design()
    is_coordinate = np.arange(unknowns.count) <= unknowns.coordinate.max()
    size = abs(design) @ is_coordinate.astype(float)
    # Rows between fixed stations have no coordinate to measure them by; any size will do.
    columns = scale_rows(design, 1 / np.where(size > 0, size, 1.0)).tocsc()
    motions, conditions = [none], [none]
    plans: list[np.ndarray] = []  # the parts that are on a datum of their own
    heights: list[np.ndarray] = []
    for piece in loose:
        free, turn, scale = _free_motions(network, unknowns, piece, state, columns)
        if free.shape[1]:
            motions.append(free)
            conditions.append(free * _datum_mask(network, unknowns, piece, free, turn, scale, log)[:, None])
            moves = unknowns.moves(np.abs(free).max(axis=1)) > _NOTHING
            plans += [members for members in piece.plans if moves[members, :2].any()]
            heights += [members for members in piece.heights if moves[members, 2].any()]
    for apart in (sorted(plans, key=len), sorted(heights, key=len)):
        if len(apart) > 1:
            names = listing(network.names(np.concatenate(apart[:-1])))
            log.warn(f"Detached from the rest, and adjusted on a datum of their own: {names}.")
    return Datum(np.hstack(motions), np.hstack(conditions))


def _unresisted(piece: Piece, unknowns: Unknowns, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Motions (stations, 3, k) that keep fixed coordinates in place, and the (turn, scale) of each in each plan."""
    stations = piece.stations
    reached = np.zeros((stations.size, 3), bool)
    for members, axes in [(m, slice(0, 2)) for m in piece.plans] + [(m, slice(2, 3)) for m in piece.heights]:
        reached[np.searchsorted(stations, members), axes] = True
    local = np.where(reached, xyz[stations], 0.0)
    local -= local.sum(axis=0) / np.maximum(reached.sum(axis=0), 1)
    local *= reached
    extent = max(float(np.abs(local).max()), 1e-6)
    (e, n, h), zero, one = local.T / extent, np.zeros(stations.size), np.ones(stations.size)
    offered = []
    for members in piece.plans:
        inside = np.isin(stations, members)
        offered += [inside * np.array(m) for m in ((one, zero, zero), (zero, one, zero), (n, -e, zero), (e, n, zero))]
    offered += [np.isin(stations, members) * np.array((zero, zero, one)) for members in piece.heights]
    if piece.plans and piece.heights:
        offered += [np.array(m) for m in ((zero, zero, h), (h, zero, -e), (zero, h, -n))]
    motions = np.array(offered).T * reached[:, :, None]
    rates = np.zeros((len(piece.plans), 2, len(offered)))
    for index in range(len(piece.plans)):
        rates[index, :, 4 * index + 2 : 4 * index + 4] = np.eye(2) / extent
    keep = _null_space(motions[reached & (unknowns.coordinate[stations] < 0)])
    return motions @ keep, rates @ keep


def _free_motions(
    network: Network, unknowns: Unknowns, piece: Piece, state: State, design: csc_matrix
) -> tuple[np.ndarray, bool, bool]:
    """The piece's defect as vectors of unknowns, and whether it can turn and change scale."""
    o = network.observations
    moves, rates = _unresisted(piece, unknowns, state.xyz)
    motions = np.zeros((unknowns.count + 1, moves.shape[2]))
    motions[unknowns.coordinate[piece.stations]] = moves
    for members, (turn, scale) in zip(piece.plans, rates):
        rows = piece.rows[np.isin(o.at[piece.rows], members)]
        motions[unknowns.orientation[o.set[rows][o.set[rows] >= 0]]] = turn
        groups = np.unique(o.group[rows])
        motions[unknowns.extra[groups, 0]] = -scale * (1 + state.extra[groups, :1])
        motions[unknowns.extra[groups, 2]] = -turn
    motions = motions[:-1]
    moving = np.flatnonzero(motions.any(axis=1))
    change = design[:, moving] @ motions[moving]
    free = _null_space(change[change.any(axis=1)])
    # Some combinations move nothing at all: the turn of a single station, or the height scale of a flat network.
    if free.size:
        _, size, basis = svd(product(moves.reshape(-1, len(free)), free), full_matrices=False)
        free = free @ basis[size > _NOTHING].T
    turns, scales = np.abs(rates @ free).max(axis=(0, 2), initial=0.0) > _NOTHING * np.abs(rates).max(initial=0.0)
    return product(motions, free), turns, scales


def _null_space(matrix: np.ndarray) -> np.ndarray:
    width = matrix.shape[1]
    if not matrix.size:
        return np.eye(width)
    _, size, basis = svd(qr(np.vstack([matrix, np.zeros((width, width))]), mode="r")[0][:width])
    return basis[size < _NOTHING].T


def _datum_mask(
    network: Network, unknowns: Unknowns, piece: Piece, free: np.ndarray, turns: bool, scales: bool, log: Log
) -> np.ndarray:
    """The unknowns whose squared shifts are made least."""
    stations, o = network.stations, network.observations
    index = unknowns.coordinate
    chosen, everyone = np.zeros(unknowns.count, bool), np.zeros(unknowns.count, bool)
    chosen[index[(index >= 0) & (stations.roles == Role.DATUM)]] = True
    everyone[index[index >= 0]] = True
    left = _null_space(free[chosen])
    if not left.size:
        return chosen
    controlled = False
    for parts, axis, what in ((piece.plans, 0, "plan"), (piece.heights, 2, "height")):
        rows = piece.rows[
            (ENDS[o.kind[piece.rows]] == 1) & (USES_HEIGHT if axis else USES_POSITION)[o.kind[piece.rows]]
        ]
        for members in parts:
            held = (index[members, axis] < 0).any() or np.isin(o.at[rows], members).any()
            if not held and not chosen[index[members, axis]].any():
                raise detached(network, members, what)
            controlled |= bool(held and not axis)
    if not controlled and not np.isin(stations.roles[piece.stations], (Role.FIXED, Role.WEIGHTED)).any():
        log.warn("The datum stations are too few to orient the network, so every station serves as one.")
        return everyone
    sway = np.array([np.abs(unknowns.moves(motion)).max(axis=1) for motion in (free @ left).T]).max(axis=0)
    swaying = np.flatnonzero(sway > 1e-6 * sway.max())
    if swaying.size == 1 and unknowns.involved[swaying[0], 0]:
        raise undetermined(network, swaying)
    names = network.names(swaying)
    motion = " and ".join(["turn"] * int(turns) + ["change scale"] * int(scales)) or "shift or tilt"
    remedies = ["observe an azimuth"] * int(turns) + ["measure a distance"] * int(scales)
    raise NetworkError(
        f"The control does not hold {listing(names)}: together they can {motion} without changing any observation. "
        f"Fix another station, {''.join(f'{remedy}, ' for remedy in remedies)}give stations with coordinates the role "
        "datum, or choose the free datum.",
        names,
    )
