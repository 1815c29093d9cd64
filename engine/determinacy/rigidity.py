"""Which stations a motion really moves: against the control, or in a free network against its main body.

A free network may shift, turn and change scale as a whole, since its datum takes that up. Its main body is the largest
set of stations that keeps its shape in the motion. Positions and their shifts are complex, as in `network.plane`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..network.graph import observed_pairs, pieces
from ..network.kinds import ENDS, USES_HEIGHT, USES_POSITION
from ..network.model import Network
from ..network.plane import as_points
from ..ties import SAME_PLACE

_MOST_BODIES = 100  # that are tried in one piece, from the best-connected stations down


class _Piece(NamedTuple):
    """Connected stations, and the lines between them."""

    stations: np.ndarray
    a: np.ndarray  # the ends of the lines, as indices into `stations`
    b: np.ndarray

    def degree(self) -> np.ndarray:
        """Returns the number of lines at each station."""
        return np.bincount(np.append(self.a, self.b), minlength=self.stations.size)


def moved_coordinates(
    network: Network, xyz: np.ndarray, moves: np.ndarray, tolerance: np.ndarray, datum: np.ndarray
) -> np.ndarray:
    """Returns (stations, 3): True where a coordinate moves by more than its `tolerance` in any of the motions.

    `moves` is (stations, 3, motions), in the unit of `tolerance`; the other arrays are (stations, 3). The motion of the
    main body does not count in a piece that has a moving `datum` coordinate, unless control fixes the piece.
    """
    position = as_points(xyz)
    shift = as_points(moves.transpose(0, 2, 1))
    position_moves = _exceeds(shift, tolerance[:, 0])
    scale_change = np.zeros(shift.shape)
    for piece in _pieces_with(network, USES_POSITION, position_moves & datum[:, 0]):
        own = piece.stations
        if (~position_moves[own]).sum() < 2:  # two stations at rest would fix it
            body, rate = _main_body(piece, position[own], shift[own], tolerance[own, 0], datum[own, 0])
            position_moves[own[body]] = False
            scale_change[own] = rate.real

    height_moves = _exceeds(moves[:, 2], tolerance[:, 2])
    for piece in _pieces_with(network, USES_HEIGHT, height_moves & datum[:, 2]):
        own = piece.stations
        rise = moves[own, 2]
        resting = ~_exceeds(rise, tolerance[own, 2])
        # Where zenith angles carry the heights and nothing gives the scale, the heights stretch with the positions.
        bodies = [
            _main_body_in_height(piece, version, resting, tolerance[own, 2], datum[own, 2])
            for version in (rise, rise - scale_change[own] * xyz[own, 2:])
        ]
        height_moves[own[max(bodies, key=np.count_nonzero)]] = False
    return np.column_stack([position_moves, position_moves, height_moves])


def _exceeds(motion: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    return np.abs(motion).max(axis=1) > tolerance


def _pieces_with(network: Network, kinds: np.ndarray, chosen: np.ndarray) -> Iterator[_Piece]:
    """Yields each piece that these types of observation connect, and that has one of the `chosen` stations."""
    if not chosen.any():
        return
    o = network.observations
    rows = o.enabled & kinds[o.kind]
    label = pieces(network, rows)
    a, b = observed_pairs(network, rows & (ENDS[o.kind] > 1))
    for piece in np.unique(label[chosen]):
        stations = np.flatnonzero(label == piece)
        own = label[a] == piece
        yield _Piece(stations, np.searchsorted(stations, a[own]), np.searchsorted(stations, b[own]))


def _main_body(
    piece: _Piece, position: np.ndarray, shift: np.ndarray, tolerance: np.ndarray, datum: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns a mask of the main body, and its rate in each motion: the change of scale + i·the rotation.

    Each line (a, b) proposes the similarity that it makes itself: shift = shift[a] + rate·(position − position[a]).
    A body with a datum station is preferred, and then the larger.
    """
    a, b, degree = piece.a, piece.b, piece.degree()
    resting = ~_exceeds(shift, tolerance)
    untried = np.argsort(-np.minimum(degree[a], degree[b]), kind="stable")
    untried = untried[np.abs(position[a] - position[b])[untried] > SAME_PLACE]
    if resting.any():  # the body can only turn about its one control station
        untried = untried[resting[a[untried]] | resting[b[untried]]]
    best = np.zeros(position.size, bool)
    best_rate = np.zeros(shift.shape[1], complex)
    best_merit = (False, 0)
    for _ in range(_MOST_BODIES):
        if not untried.size or best_merit > (True, position.size / 2):
            break
        first, second = a[untried[0]], b[untried[0]]
        line = position[second] - position[first]
        rate = (shift[second] - shift[first]) / line
        body = ~_exceeds(shift - shift[first] - np.outer(position - position[first], rate), tolerance)
        untried = untried[1:][~(body[a] & body[b])[untried[1:]]]
        # Any two stations keep their shape, so they must keep their distance too.
        rigid = body.sum() > 2 or np.abs(rate.real * line).max() <= tolerance[[first, second]].max()
        merit = (bool(datum[body].any()), int(body.sum()))
        if rigid and merit > best_merit:
            best, best_rate, best_merit = body, rate, merit
    return best, best_rate


def _main_body_in_height(
    piece: _Piece, rise: np.ndarray, resting: np.ndarray, tolerance: np.ndarray, datum: np.ndarray
) -> np.ndarray:
    """Returns a mask of the most stations, two at least, that rise alike and include all the `resting` ones."""
    untried = np.flatnonzero(resting)[:1] if resting.any() else np.argsort(-piece.degree(), kind="stable")
    best = np.zeros(len(rise), bool)
    best_merit = (False, 1)
    for _ in range(_MOST_BODIES):
        if not untried.size or best_merit > (True, len(rise) / 2):
            break
        body = ~_exceeds(rise - rise[untried[0]], tolerance)
        untried = untried[~body[untried]]
        merit = (bool(datum[body].any()), int(body.sum()))
        if body.sum() > 1 and body[resting].all() and merit > best_merit:
            best, best_merit = body, merit
    return best
