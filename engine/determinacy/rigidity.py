"""Which stations a motion really moves: against the control, or in a free network against its main figure.

A free network may shift, turn and change scale as a whole, since its datum takes that up. Its main figure is the
largest set of stations that keeps its shape under the motion. Positions and motions in plan are complex here,
east + i·north.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..network.graph import observed_pairs, pieces
from ..network.kinds import ENDS, USES_HEIGHT, USES_POSITION
from ..network.model import Network

_MOST_SEEDS = 100  # figures tried in one piece, from the best-connected stations down


def moved_coordinates(
    network: Network, xyz: np.ndarray, moves: np.ndarray, tolerance: np.ndarray, datum: np.ndarray
) -> np.ndarray:
    """(stations, 3): True where a coordinate moves by more than its `tolerance` in any of the motions.

    `moves` is (stations, 3, motions). In a piece of the network that holds a `datum` coordinate, and that control does
    not hold outright, the motion of the main figure does not count.
    """
    place = xyz[:, 0] + 1j * xyz[:, 1]
    shift = moves[:, 0] + 1j * moves[:, 1]
    in_plan = _exceeds(shift, tolerance[:, 0])
    stretch = np.zeros(shift.shape)
    for members, a, b in _free_pieces(network, USES_POSITION, in_plan & datum[:, 0]):
        if (~in_plan[members]).sum() < 2:
            figure, rate = _main_figure(place[members], shift[members], tolerance[members, 0], datum[members, 0], a, b)
            in_plan[members[figure]] = False
            stretch[members] = rate.real

    in_height = _exceeds(moves[:, 2], tolerance[:, 2])
    for members, a, b in _free_pieces(network, USES_HEIGHT, in_height & datum[:, 2]):
        rise = moves[members, 2]
        # Where zenith angles carry the heights and nothing gives the scale, the heights stretch with the plan.
        versions = [rise, rise - stretch[members] * xyz[members, 2:]]
        levels = [_main_level(version, rise, tolerance[members, 2], datum[members, 2], a, b) for version in versions]
        in_height[members[max(levels, key=np.count_nonzero)]] = False
    return np.column_stack([in_plan, in_plan, in_height])


def _exceeds(motion: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    return np.abs(motion).max(axis=1) > tolerance


def _free_pieces(
    network: Network, kinds: np.ndarray, carriers: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Of each connected piece with a carrier: its stations, and the two ends of its lines as places in that list."""
    if not carriers.any():
        return
    o = network.observations
    rows = o.enabled & kinds[o.kind]
    label = pieces(network, rows)
    a, b = observed_pairs(network, rows & (ENDS[o.kind] > 1))
    for piece in np.unique(label[carriers]):
        members, own = np.flatnonzero(label == piece), label[a] == piece
        yield members, np.searchsorted(members, a[own]), np.searchsorted(members, b[own])


def _main_figure(
    place: np.ndarray, shift: np.ndarray, tolerance: np.ndarray, datum: np.ndarray, a: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The stations of the figure, and its rate in each motion: the change of scale + i·the turn.

    Each line (a, b) proposes the similarity that it makes itself: shift = shift[a] + rate·(place − place[a]).
    """
    resting = ~_exceeds(shift, tolerance)
    degree = np.bincount(np.append(a, b), minlength=place.size)
    seeds = np.argsort(-np.minimum(degree[a], degree[b]), kind="stable")
    seeds = seeds[np.abs(place[a] - place[b])[seeds] > 1e-6]
    if resting.any():  # the figure can only turn about its one control station
        seeds = seeds[resting[a[seeds]] | resting[b[seeds]]]
    best, best_rate, best_merit = np.zeros(place.size, bool), np.zeros(shift.shape[1], complex), (False, 0)
    for _ in range(_MOST_SEEDS):
        if not seeds.size or best_merit > (True, place.size / 2):
            break
        first, second = a[seeds[0]], b[seeds[0]]
        line = place[second] - place[first]
        rate = (shift[second] - shift[first]) / line
        figure = ~_exceeds(shift - shift[first] - np.outer(place - place[first], rate), tolerance)
        seeds = seeds[1:][~(figure[a] & figure[b])[seeds[1:]]]
        # Any two stations keep their shape, so they must keep their distance too.
        rigid = figure.sum() > 2 or np.abs(rate.real * line).max() <= tolerance[[first, second]].max()
        merit = (bool(datum[figure].any()), int(figure.sum()))
        if rigid and merit > best_merit:
            best, best_rate, best_merit = figure, rate, merit
    return best, best_rate


def _main_level(
    version: np.ndarray, rise: np.ndarray, tolerance: np.ndarray, datum: np.ndarray, a: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """The largest group of stations whose heights move alike in `version`, with all that `rise` leaves at rest."""
    resting = ~_exceeds(rise, tolerance)
    degree = np.bincount(np.append(a, b), minlength=len(rise))
    seeds = np.flatnonzero(resting)[:1] if resting.any() else np.argsort(-degree, kind="stable")
    best, best_merit = np.zeros(len(rise), bool), (False, 1)
    for _ in range(_MOST_SEEDS):
        if not seeds.size or best_merit > (True, len(rise) / 2):
            break
        level = ~_exceeds(version - version[seeds[0]], tolerance)
        seeds = seeds[~level[seeds]]
        merit = (bool(datum[level].any()), int(level.sum()))
        if level.sum() > 1 and level[resting].all() and merit > best_merit:
            best, best_merit = level, merit
    return best
