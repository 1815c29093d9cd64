"""Where a second solution lies, seen from the first.

Hendrickson (1992) showed two ways in which a rigid network has another shape. A part that hangs on two stations can
be folded over the line between them. And without an observation that nothing checks, the network is a linkage, which
can be moved until that observation fits again.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dgesv

from ..adjustment.equations import compute, initial_state
from ..adjustment.unknowns import State
from ..log import Log
from ..network.graph import components
from ..solver.dense import product
from ..ties import ascending
from .cluster import Cluster, Fit, linearised, stepped

_UNCHECKED = 0.01  # a redundancy number
_STEP = 0.05  # of a linkage, in the cluster's spread
_MOST_STEPS = 300
_FAR = 4.0  # spreads


def variations(cluster: Cluster, fit: Fit, log: Log) -> Iterator[np.ndarray]:
    """Coordinates of the cluster's members from which another minimum may be reached."""
    xyz = fit.xyz[cluster.members]
    yield from _best_folds(cluster, xyz)
    yield from _linkage_positions(cluster, xyz, log)


def largest_linkage(cluster: Cluster, fit: Fit) -> np.ndarray:
    """The most stations that one unchecked observation holds, as numbered in the whole network."""
    linkages = _linkages(cluster, initial_state(cluster.equations, fit.xyz[cluster.members]))
    return max((cluster.members[moving] for _, _, moving in linkages), key=len, default=cluster.members[:0])


def _best_folds(cluster: Cluster, xyz: np.ndarray) -> list[np.ndarray]:
    """Those that disturb the observations least, two for each sought station."""
    equations = cluster.equations
    unit = np.where(equations.angular, 1.0, cluster.spread)
    folds = [_folded(xyz, *fold) for fold in _folds(cluster, xyz)]
    misfits = (equations.residuals(compute(equations, initial_state(equations, f), cluster.earth)) for f in folds)
    order = ascending([np.abs(misfit / unit).sum() for misfit in misfits], absolute=1e-6)
    return [folds[k] for k in order[: 2 * cluster.missing.any(axis=1).sum()]]


def _folds(cluster: Cluster, xyz: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """A mask of stations, and two to fold them over: any two neighbours of one station, or the hinges of a part."""
    count, sought = len(xyz), cluster.missing[cluster.members, 0]
    joined = cluster.joined() & ~np.isnan(xyz[:, 0])
    for station in np.flatnonzero(sought):
        for a, b in combinations(np.flatnonzero(joined[station])[:6], 2):
            yield np.arange(count) == station, a, b
    for a, b in combinations(np.flatnonzero(joined[sought].any(axis=0)), 2):
        inner = sought.copy()
        inner[[a, b]] = False
        here, there = np.nonzero(joined & inner & inner[:, None])
        label = components(here, there, count)
        for which in np.unique(label[inner]):
            part = label == which
            if part.sum() > 1 and np.flatnonzero(joined[part].any(axis=0) & ~part).tolist() == [a, b]:
                yield part, a, b


def _folded(xyz: np.ndarray, part: np.ndarray, a: int, b: int) -> np.ndarray:
    along = xyz[b, :2] - xyz[a, :2]
    across = np.array([along[1], -along[0]]) / (np.hypot(*along) or 1.0)
    folded = xyz.copy()
    folded[part, :2] -= 2 * np.outer((xyz[part, :2] - xyz[a, :2]) @ across, across)
    return folded


def _linkages(cluster: Cluster, state: State) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each unchecked row that holds a station, with its effect on the unknowns and the members that it moves."""
    design = linearised(cluster, state)[1]
    effects = _solve(product(design.T, design), design.T).T
    for row in np.flatnonzero(1 - (design * effects).sum(axis=1) < _UNCHECKED):
        moving = np.abs(cluster.unknowns.moves(effects[row])).max(axis=1) > 1e-3 * np.abs(effects[row]).max()
        if moving.any():
            yield row, effects[row], moving


def _linkage_positions(cluster: Cluster, xyz: np.ndarray, log: Log) -> Iterator[np.ndarray]:
    """For each unchecked observation, the other places at which it fits."""
    state = initial_state(cluster.equations, xyz)
    gone_round = set()  # one whole turn of the same stations shows whether they have a second place
    for row, effect, moving in _linkages(cluster, state):
        for heading in (effect, -effect):
            if moving.tobytes() not in gone_round:
                places, came_back = _move_linkage(cluster, state, row, heading, log)
                yield from places
                if came_back:
                    gone_round.add(moving.tobytes())


def _move_linkage(
    cluster: Cluster, start: State, row: int, heading: np.ndarray, log: Log
) -> tuple[list[np.ndarray], bool]:
    """Follows the motion that all other rows allow, by Newton's corrections and steps along the tangent.

    Returns the places where the misfit of `row` changes its sign, and whether the motion came back to its start.
    """
    state, side, places = start, 0.0, []
    for taken in range(_MOST_STEPS):
        log.tick()
        misfit, design = linearised(cluster, state)
        if side * misfit[row] < 0:
            places.append(state.xyz)
        side = misfit[row] if taken else 0.0
        design[row] = 0.0
        heading = heading / np.linalg.norm(heading)
        normal = product(design.T, design) + np.outer(heading, heading)
        correction, heading = _solve(normal, np.column_stack([-misfit @ design, heading])).T
        state = stepped(cluster, state, correction + _STEP * heading / np.linalg.norm(heading))
        away = np.nanmax(np.abs(state.xyz - start.xyz)) / cluster.spread
        if taken > 2 and away < 0.5 * _STEP:
            return places, True
        if away > _FAR or np.abs(correction).max() > 1:  # towards infinity, or through a station on top of its target
            break
    return places, False


def _solve(normal: np.ndarray, right: np.ndarray) -> np.ndarray:
    return dgesv(normal + 1e-10 * np.eye(len(normal)), right)[2]
