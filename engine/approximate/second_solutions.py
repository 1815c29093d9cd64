"""Where a second solution lies, seen from the first.

Hendrickson (1992) showed two ways in which a rigid network has another shape. A part that hangs on two stations can
be folded over the line between them. And without an observation that nothing checks, the network is a linkage: a
mechanism with one degree of freedom, which can be moved until that observation fits again.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from ..adjustment.equations import compute, initial_state
from ..adjustment.unknowns import State
from ..log import Log
from ..network.graph import components
from ..solver.dense import product
from ..ties import ascending
from .cluster import Cluster, Fit, linearised, row_units, stepped

_UNCHECKED = 0.01  # a redundancy number
_MOST_NEIGHBOURS = 6  # of a single station that it is folded over
_FOLDS_PER_STATION = 2
_MOVES = 1e-3  # a station belongs to a linkage if it moves by this share of the largest motion
_STEP = 0.05  # of a linkage, as a share of the cluster's size
_MOST_STEPS = 300
_FAR = 4.0  # times the cluster's size
_DAMPING = 1e-10  # keeps singular normal equations solvable


class _Linkage(NamedTuple):
    """What can move without one unchecked observation."""

    row: int
    motion: np.ndarray  # (unknowns,): the effect of an error in that row
    moving: np.ndarray  # (members,): True for the stations that it moves


def second_guesses(cluster: Cluster, fit: Fit, log: Log) -> Iterator[np.ndarray]:
    """Yields coordinates (members, 3) in metres from which another minimum than `fit` may be reached."""
    xyz = fit.xyz[cluster.members]
    yield from _best_folds(cluster, xyz)
    yield from _linkage_positions(cluster, xyz, log)


def largest_linkage(cluster: Cluster, fit: Fit) -> np.ndarray:
    """Returns the most stations that depend on one unchecked observation, as numbered in the whole network."""
    linkages = _linkages(cluster, initial_state(cluster.equations, fit.xyz[cluster.members]))
    return max((cluster.members[linkage.moving] for linkage in linkages), key=len, default=cluster.members[:0])


def _best_folds(cluster: Cluster, xyz: np.ndarray) -> list[np.ndarray]:
    """Returns the coordinates after those folds that disturb the observations least."""
    equations = cluster.equations
    unit = row_units(cluster)

    def disturbance(folded: np.ndarray) -> float:
        misfit = equations.residuals(compute(equations, initial_state(equations, folded), cluster.earth))
        return np.abs(misfit / unit).sum()

    folds = [_folded(xyz, part, a, b) for part, a, b in _folds(cluster, xyz)]
    order = ascending([disturbance(folded) for folded in folds], absolute=1e-6)
    return [folds[i] for i in order[: _FOLDS_PER_STATION * cluster.missing.any(axis=1).sum()]]


def _folds(cluster: Cluster, xyz: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """Yields a mask of stations, and two to fold them over: any two neighbours of one, or the hinges of a part."""
    count = len(xyz)
    sought = cluster.missing[cluster.members, 0]
    adjacent = cluster.adjacency() & ~np.isnan(xyz[:, 0])
    for station in np.flatnonzero(sought):
        for a, b in combinations(np.flatnonzero(adjacent[station])[:_MOST_NEIGHBOURS], 2):
            yield np.arange(count) == station, a, b
    for a, b in combinations(np.flatnonzero(adjacent[sought].any(axis=0)), 2):
        others = sought.copy()
        others[[a, b]] = False
        first_ends, second_ends = np.nonzero(adjacent & others & others[:, None])
        label = components(first_ends, second_ends, count)
        for part_label in np.unique(label[others]):
            part = label == part_label
            if part.sum() > 1 and np.flatnonzero(adjacent[part].any(axis=0) & ~part).tolist() == [a, b]:
                yield part, a, b


def _folded(xyz: np.ndarray, part: np.ndarray, a: int, b: int) -> np.ndarray:
    """Returns the coordinates with the positions of `part` reflected in the line through the stations a and b."""
    along = xyz[b, :2] - xyz[a, :2]
    across = np.array([along[1], -along[0]]) / (np.hypot(*along) or 1.0)
    folded = xyz.copy()
    folded[part, :2] -= 2 * np.outer((xyz[part, :2] - xyz[a, :2]) @ across, across)
    return folded


def _linkages(cluster: Cluster, state: State) -> Iterator[_Linkage]:
    """Yields the linkage of each unchecked row that a station depends on. With A the design matrix:

    responses = A (A'A)⁻¹        redundancy = 1 − diag(responses A')
    """
    design = linearised(cluster, state)[1]
    responses = _solve(product(design.T, design), design.T).T
    redundancy = 1 - (design * responses).sum(axis=1)
    for row in np.flatnonzero(redundancy < _UNCHECKED):
        moving = np.abs(cluster.unknowns.moves(responses[row])).max(axis=1) > _MOVES * np.abs(responses[row]).max()
        if moving.any():
            yield _Linkage(row, responses[row], moving)


def _linkage_positions(cluster: Cluster, xyz: np.ndarray, log: Log) -> Iterator[np.ndarray]:
    """Yields for each unchecked observation the other coordinates at which it fits."""
    state = initial_state(cluster.equations, xyz)
    gone_round = set()  # one whole turn of the same stations shows whether they have a second solution
    for row, motion, moving in _linkages(cluster, state):
        for tangent in (motion, -motion):
            if moving.tobytes() not in gone_round:
                guesses, came_back = _move_linkage(cluster, state, row, tangent, log)
                yield from guesses
                if came_back:
                    gone_round.add(moving.tobytes())


def _move_linkage(
    cluster: Cluster, start: State, row: int, tangent: np.ndarray, log: Log
) -> tuple[list[np.ndarray], bool]:
    """Returns the coordinates at which the misfit of `row` changes its sign, and whether the linkage came back.

    It follows the motion that all other rows allow, by steps along the tangent t and Newton's corrections across it.
    With A the design matrix without that row:

        (A'A + t t') correction = −A' misfit        (A'A + t t') next t = t
    """
    state = start
    last_misfit = 0.0
    guesses = []
    for steps_taken in range(_MOST_STEPS):
        log.tick()
        misfit, design = linearised(cluster, state)
        if last_misfit * misfit[row] < 0:
            guesses.append(state.xyz)
        if steps_taken:  # at the start the row fits, and its sign means nothing
            last_misfit = misfit[row]
        design[row] = 0.0
        tangent = tangent / np.linalg.norm(tangent)
        normal = product(design.T, design) + np.outer(tangent, tangent)
        correction, tangent = _solve(normal, np.column_stack([-misfit @ design, tangent])).T
        state = stepped(cluster, state, correction + _STEP * tangent / np.linalg.norm(tangent))
        away = np.nanmax(np.abs(state.xyz - start.xyz)) / cluster.size
        if steps_taken > 2 and away < 0.5 * _STEP:
            return guesses, True
        if away > _FAR or np.abs(correction).max() > 1:  # towards infinity, or through a station on top of its target
            break
    return guesses, False


def _solve(normal: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    return dgesv(normal + _DAMPING * np.eye(len(normal)), right_side)[2]
