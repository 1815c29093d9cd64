"""The datum defect: the rank defect of the design matrix that comes from moving whole parts of the network.

Each connected part is given the columns of a Helmert transformation, about its centroid (e, n, h):

    shifts  (1, 0, 0), (0, 1, 0), (0, 0, 1)        rotation  (n, −e, 0)        scale  (e, n, 0) and (0, 0, h)
    tilts   (h, 0, −e), (0, h, −n)

The combinations G that leave the fixed coordinates in place and have A G = 0 are the null space. They are found on the
flat model, where they are exact. The inner constraints G'x = 0, taken over the datum stations, then remove the defect.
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

_NOTHING = 1e-9  # of a null vector of size one


@dataclass(frozen=True)
class Piece:
    """Stations that move together: lists of those connected in position, and of those connected in height."""

    positions: list[np.ndarray]
    heights: list[np.ndarray]
    rows: np.ndarray

    @property
    def stations(self) -> np.ndarray:
        """Returns all of them, sorted."""
        return np.unique(np.concatenate(self.positions + self.heights))


@dataclass(frozen=True)
class Datum:
    """The datum defect of a network, and the constraints that remove it."""

    null_space: np.ndarray  # (unknowns, defect)
    inner_constraints: np.ndarray  # the null space at the datum stations, and zero elsewhere

    @property
    def defect(self) -> int:
        """Returns the number of datum parameters that neither observations nor control determine."""
        return self.null_space.shape[1]


def loose_pieces(network: Network, unknowns: Unknowns, xyz: np.ndarray) -> list[Piece]:
    """Returns the connected parts of the network that the fixed stations alone do not keep in place."""
    o, n = network.observations, len(network.stations)
    in_position, in_height = o.enabled & USES_POSITION[o.kind], o.enabled & USES_HEIGHT[o.kind]
    position, height = pieces(network, in_position), n + pieces(network, in_height)
    both = o.at[in_position & in_height]
    whole = components(position[both], height[both], 2 * n)
    found: dict[int, tuple[list[np.ndarray], list[np.ndarray]]] = {}
    for side, (label, axis) in enumerate(((position, 0), (height, 2))):
        stations = np.flatnonzero(unknowns.involved[:, axis])
        stations = stations[np.argsort(label[stations], kind="stable")]
        if not stations.size:
            continue
        for members in np.split(stations, np.flatnonzero(np.diff(label[stations])) + 1):
            found.setdefault(int(whole[label[members[0]]]), ([], []))[side].append(members)
    piece_of_row = np.where(in_position, whole[position[o.at]], np.where(in_height, whole[height[o.at]], -1))
    loose = []
    for which, (positions, heights) in found.items():
        if (np.abs(_helmert_columns(Piece(positions, heights, np.zeros(0, int)), unknowns, xyz)[0]) > _NOTHING).any():
            loose.append(Piece(positions, heights, np.flatnonzero(piece_of_row == which)))
    return loose


def find_datum(
    network: Network,
    unknowns: Unknowns,
    loose: list[Piece],
    state: State,
    flat_design: Callable[[], csr_matrix],
    log: Log,
) -> Datum:
    """Returns the null space of the `loose` parts, and its inner constraints. `flat_design` is called only if needed.

    Raises a NetworkError if the control and the datum stations do not remove the defect.
    """
    none = np.zeros((unknowns.count, 0))
    if not loose:
        return Datum(none, none)
    design = flat_design()
    is_coordinate = np.arange(unknowns.count) <= unknowns.coordinate.max()
    size = abs(design) @ is_coordinate.astype(float)
    # Rows between fixed stations have no coordinate to measure them by; any size will do.
    columns = scale_rows(design, 1 / np.where(size > 0, size, 1.0)).tocsc()
    vectors, constraints = [none], [none]
    positions: list[np.ndarray] = []  # the parts that are on a datum of their own
    heights: list[np.ndarray] = []
    for piece in loose:
        free, turn, scale = _null_vectors(network, unknowns, piece, state, columns)
        if free.shape[1]:
            vectors.append(free)
            constraints.append(free * _datum_mask(network, unknowns, piece, free, turn, scale, log)[:, None])
            moves = unknowns.moves(np.abs(free).max(axis=1)) > _NOTHING
            positions += [members for members in piece.positions if moves[members, :2].any()]
            heights += [members for members in piece.heights if moves[members, 2].any()]
    for apart in (sorted(positions, key=len), sorted(heights, key=len)):
        if len(apart) > 1:
            names = listing(network.names(np.concatenate(apart[:-1])))
            log.warn(f"Detached from the rest, and adjusted on a datum of their own: {names}.")
    return Datum(np.hstack(vectors), np.hstack(constraints))


def _helmert_columns(piece: Piece, unknowns: Unknowns, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shifts (stations, 3, k) that keep fixed coordinates in place, and their rotation and scale in each part."""
    stations = piece.stations
    reached = np.zeros((stations.size, 3), bool)
    for members in piece.positions:
        reached[np.searchsorted(stations, members), :2] = True
    for members in piece.heights:
        reached[np.searchsorted(stations, members), 2] = True
    local = np.where(reached, xyz[stations], 0.0)
    local -= local.sum(axis=0) / np.maximum(reached.sum(axis=0), 1)
    local *= reached
    extent = max(float(np.abs(local).max()), 1e-6)
    e, n, h = local.T / extent
    zero, one = np.zeros(stations.size), np.ones(stations.size)
    columns = []
    for members in piece.positions:
        inside = np.isin(stations, members)
        columns += [inside * np.array(m) for m in ((one, zero, zero), (zero, one, zero), (n, -e, zero), (e, n, zero))]
    columns += [np.isin(stations, members) * np.array((zero, zero, one)) for members in piece.heights]
    if piece.positions and piece.heights:
        columns += [np.array(m) for m in ((zero, zero, h), (h, zero, -e), (zero, h, -n))]
    vectors = np.array(columns).T * reached[:, :, None]
    rates = np.zeros((len(piece.positions), 2, len(columns)))
    for index in range(len(piece.positions)):
        rates[index, :, 4 * index + 2 : 4 * index + 4] = np.eye(2) / extent
    keep = _null_space(vectors[reached & (unknowns.coordinate[stations] < 0)])
    return vectors @ keep, rates @ keep


def _null_vectors(
    network: Network, unknowns: Unknowns, piece: Piece, state: State, design: csc_matrix
) -> tuple[np.ndarray, bool, bool]:
    """The piece's defect as vectors of unknowns, and whether it can turn and change scale."""
    o = network.observations
    moves, rates = _helmert_columns(piece, unknowns, state.xyz)
    vectors = np.zeros((unknowns.count + 1, moves.shape[2]))
    vectors[unknowns.coordinate[piece.stations]] = moves
    for members, (turn, scale) in zip(piece.positions, rates):
        rows = piece.rows[np.isin(o.at[piece.rows], members)]
        vectors[unknowns.orientation[o.set[rows][o.set[rows] >= 0]]] = turn
        groups = np.unique(o.group[rows])
        vectors[unknowns.extra[groups, 0]] = -scale * (1 + state.extra[groups, :1])
        vectors[unknowns.extra[groups, 2]] = -turn
    vectors = vectors[:-1]
    moving = np.flatnonzero(vectors.any(axis=1))
    change = design[:, moving] @ vectors[moving]
    free = _null_space(change[change.any(axis=1)])
    # Some combinations move nothing at all: the turn of a single station, or the height scale of a flat network.
    if free.size:
        _, size, basis = svd(product(moves.reshape(-1, len(free)), free), full_matrices=False)
        free = free @ basis[size > _NOTHING].T
    turns, scales = np.abs(rates @ free).max(axis=(0, 2), initial=0.0) > _NOTHING * np.abs(rates).max(initial=0.0)
    return product(vectors, free), turns, scales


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
    for parts, axis, what in ((piece.positions, 0, "position"), (piece.heights, 2, "height")):
        rows = piece.rows[
            (ENDS[o.kind[piece.rows]] == 1) & (USES_HEIGHT if axis else USES_POSITION)[o.kind[piece.rows]]
        ]
        for members in parts:
            is_fixed = (index[members, axis] < 0).any() or np.isin(o.at[rows], members).any()
            if not is_fixed and not chosen[index[members, axis]].any():
                raise detached(network, members, what)
            controlled |= bool(is_fixed and not axis)
    if not controlled and not np.isin(stations.roles[piece.stations], (Role.FIXED, Role.WEIGHTED)).any():
        log.warn("The datum stations are too few to orient the network, so all stations are used as datum stations.")
        return everyone
    shift = np.array([np.abs(unknowns.moves(vector)).max(axis=1) for vector in (free @ left).T]).max(axis=0)
    moving = np.flatnonzero(shift > 1e-6 * shift.max())
    if moving.size == 1 and unknowns.involved[moving[0], 0]:
        raise undetermined(network, moving)
    names = network.names(moving)
    freedoms, remedies = [], ["Fix another station"]
    for free_to, freedom, remedy in (
        (turns, "turn", "observe an azimuth"),
        (scales, "change scale", "measure a distance"),
    ):
        if free_to:
            freedoms.append(freedom)
            remedies.append(remedy)
    raise NetworkError(
        f"The control does not hold {listing(names)}: together they can {' and '.join(freedoms) or 'shift or tilt'} "
        f"without changing any observation. {', '.join(remedies)}, give stations with coordinates the role datum, or "
        "choose the free datum.",
        names,
    )
