"""What the epochs leave open of their datum, and the S-transformation (Baarda 1973) that settles it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import svd

from ..adjustment.datum import find_datum, loose_pieces
from ..adjustment.equations import linearise, make_equations
from ..adjustment.estimator import estimate
from ..adjustment.solution import Solution
from ..errors import ConvergenceError
from ..log import Log
from ..solver.dense import product
from .pairing import Epoch, Pair

_NEGLECTED = 1e-6  # metres that a turn along its tangent may leave
_ROUNDS = 20


def basis_of(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span, for columns that are at most of size one."""
    if not columns.size:
        return columns[:, :0]
    vectors, size, _ = svd(columns, full_matrices=False)
    return vectors[:, size > 1e-8]


def _own_motions(solution: Solution, xyz: np.ndarray, log: Log) -> np.ndarray:
    """(stations, 3, defect): how the network could move without any observation noticing, were it at `xyz`."""
    network, unknowns, state = solution.network, solution.unknowns, replace(solution.state, xyz=xyz)
    if not solution.defect:
        return np.zeros((len(xyz), 3, 0))
    equations = make_equations(network, solution.rows)
    loose = loose_pieces(network, unknowns, xyz)
    datum = find_datum(
        network, unknowns, loose, state, lambda: linearise(equations, unknowns, state, None, False)[1], log.quiet()
    )
    return np.vstack([datum.null_space, np.zeros(datum.defect)])[unknowns.coordinate]


def open_motions(pair: Pair, log: Log) -> np.ndarray:
    """(tested coordinates, k), orthonormal: the motions that either epoch cannot see. They are no displacement."""
    parts = []
    for epoch in pair.epochs:
        # At the same places in both, or a moved station would make two turns of one.
        xyz = epoch.solution.state.xyz.copy()
        xyz[epoch.stations] = np.where(pair.compared & (epoch.unknown >= 0), pair.before.xyz, xyz[epoch.stations])
        parts.append(basis_of(_own_motions(epoch.solution, xyz, log)[epoch.stations][pair.tested]))
    first, second = sorted(parts, key=lambda part: -part.shape[1])
    if not second.size:
        return first
    vectors, size, _ = svd(second - product(first, product(first.T, second)), full_matrices=False)
    return np.hstack([first, vectors[:, size > 1e-4]])


def aligned(pair: Pair, stations: np.ndarray, log: Log) -> tuple[Pair, bool]:
    """Each free epoch laid on the other at these stations, and whether that took more than a small linear step."""
    chosen = pair.compared & stations[:, None]
    after, turned = _laid_on(pair.after, pair.before.xyz, chosen, log)
    before, also = _laid_on(pair.before, after.xyz, chosen, log)
    return replace(pair, before=before, after=after), turned or also


def _laid_on(epoch: Epoch, target: np.ndarray, chosen: np.ndarray, log: Log) -> tuple[Epoch, bool]:
    solution = epoch.solution
    if not solution.defect:
        return epoch, False
    in_plan = solution.unknowns.involved[:, 0]
    for turn in range(_ROUNDS):
        log.tick()
        xyz = solution.state.xyz
        motions = _own_motions(solution, xyz, log)
        gap = (target - xyz[epoch.stations])[chosen]
        move = motions @ np.linalg.lstsq(motions[epoch.stations][chosen], gap, rcond=1e-9)[0]
        bend = float(np.ptp(move[in_plan], axis=0).max()) if chosen[:, 0].any() else 0.0
        extent = float(np.ptp(xyz[in_plan, :2], axis=0).max()) if bend else 1.0
        start = _turned(solution, motions, epoch.stations[chosen[:, 0]], target[chosen[:, 0]]) if turn == 0 else None
        if start is None and bend**2 <= _NEGLECTED * extent:
            state = replace(solution.state, xyz=xyz + move)
            return replace(epoch, solution=replace(solution, state=state)), turn > 0
        # Adjusting again from there takes out what the tangent stretched, and turns the covariance along.
        start = xyz + move if start is None else start
        solution = estimate(solution.network.with_stations(xyz=start), solution.settings, start, log.quiet())
    raise ConvergenceError(
        "The free epochs cannot be laid on each other. Check that a name means the same mark in both, and adjust "
        "them from the same starting coordinates."
    )


def _turned(solution: Solution, motions: np.ndarray, stations: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """Coordinates after a large turn, where one is needed and the network is free to make it."""
    if stations.size < 2:
        return None
    xyz, in_plan = solution.state.xyz.copy(), solution.unknowns.involved[:, 0]
    place, goal = xyz[:, 0] + 1j * xyz[:, 1], target[:, 0] + 1j * target[:, 1]
    free = basis_of(motions[in_plan, :2].reshape(2 * int(in_plan.sum()), -1))
    centre = place[stations].mean()
    angle = np.angle(np.vdot(place[stations] - centre, goal - goal.mean()))
    pivots = place[in_plan & (solution.unknowns.coordinate[:, 0] < 0)]
    if pivots.size:
        centre = pivots[0]
    swing = (1j * (place[in_plan] - centre)).view(float)
    if abs(angle) < 0.01 or np.linalg.norm(swing - free @ (free.T @ swing)) > 1e-6 * np.linalg.norm(swing):
        return None
    place = centre + (place - centre) * np.exp(1j * angle)
    xyz[in_plan, :2] = np.column_stack([place.real, place.imag])[in_plan]
    return xyz


def covariance_times(pair: Pair, factors: tuple[float, float], vectors: np.ndarray) -> np.ndarray:
    """The covariance of the tested differences, times columns over them."""
    result = np.zeros(vectors.shape)
    for epoch, factor in zip(pair.epochs, factors) if vectors.size else ():
        index = epoch.unknown[pair.tested]
        spread = np.zeros((epoch.solution.unknowns.count, vectors.shape[1]))
        spread[index[index >= 0]] = vectors[index >= 0]
        if spread.size:
            result[index >= 0] += factor * epoch.solution.covariance.times(spread)[index[index >= 0]]
    return result


def s_transformed(
    pair: Pair, factors: tuple[float, float], motions: np.ndarray, datum: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The displacements (n, 3) and their covariances (n, 3, 3), with the least squared shifts at the datum stations.

    Both epochs get the same transformation, so it is applied to their difference.
    """
    tested, displacement = pair.tested, pair.difference
    # What the datum stations leave open, all stations settle.
    conditions = motions * np.where(datum[np.nonzero(tested)[0]], 1.0, 1e-10)[:, None]
    conditions = conditions @ np.linalg.inv(product(motions.T, conditions))
    displacement[tested] -= motions @ (conditions.T @ displacement[tested])
    carried = covariance_times(pair, factors, conditions)
    left, right = np.zeros((2, *tested.shape, motions.shape[1]))
    left[tested], right[tested] = motions, carried - product(motions, product(conditions.T, carried)) / 2
    cross = left @ right.transpose(0, 2, 1)
    own = sum(f * np.nan_to_num(e.solution.point_covariances()[e.stations]) for e, f in zip(pair.epochs, factors))
    blocks = own * (tested[:, :, None] & tested[:, None, :]) - cross - cross.transpose(0, 2, 1)
    # A station that alone carries the datum is left with rounding.
    blocks[np.einsum("nii->n", blocks) < 1e-9 * np.einsum("nii->n", own).max()] = 0.0
    return displacement, blocks
