"""Two epochs brought into one datum: that of the least squared displacements at chosen stations.

The S-transformation is linear, so it holds only for small changes of datum. Free epochs may start in quite different
local frames, and are therefore first fitted to each other.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import svd

from ..adjustment.datum import find_datum, loose_pieces
from ..adjustment.equations import linearise, make_equations
from ..adjustment.estimator import estimate
from ..adjustment.s_transformation import s_transformation
from ..adjustment.solution import Solution
from ..errors import ConvergenceError
from ..log import Log
from ..network.plane import as_points, as_xy
from ..solver.dense import product
from .pairing import Epoch, Pair

_ZERO_SINGULAR_VALUE = 1e-8  # among columns of length one
_SAME_NULL_VECTOR = 1e-4  # the sine of the angle within which a null vector of one epoch is also one of the other
_LINEARISATION_ERROR = 1e-6  # metres: the most that a linear step in place of a rotation may leave
_LARGE_ROTATION = 0.01  # radians: from here on, the network is rotated exactly before the linear steps
_MOST_ITERATIONS = 20
_WEIGHT_OUTSIDE_DATUM = 1e-10  # so that the other stations settle what the datum stations leave open, and nothing more
_ZERO_VARIANCE = 1e-9  # of the largest variance: the rounding that is left at a station that alone defines the datum


def orthonormal_basis(columns: np.ndarray) -> np.ndarray:
    """Returns orthonormal columns (rows, rank) that span the same space. The given ones are of length one or less."""
    if not columns.size:
        return columns[:, :0]
    vectors, singular_values, _ = svd(columns, full_matrices=False)
    return vectors[:, singular_values > _ZERO_SINGULAR_VALUE]


def common_null_space(pair: Pair, log: Log) -> np.ndarray:
    """Returns G (tested coordinates, datum defect), orthonormal: the changes of datum that either epoch leaves open."""
    null_spaces = []
    for epoch in pair.epochs:
        # Both are taken at the same coordinates. Otherwise a moved station would make one rotation look like two.
        xyz = epoch.solution.state.xyz.copy()
        xyz[epoch.stations] = np.where(pair.compared & (epoch.unknown >= 0), pair.before.xyz, xyz[epoch.stations])
        null_spaces.append(orthonormal_basis(_null_space_at(epoch.solution, xyz, log)[epoch.stations][pair.tested]))
    larger, smaller = sorted(null_spaces, key=lambda columns: -columns.shape[1])
    if not smaller.size:
        return larger
    vectors, sines, _ = svd(smaller - product(larger, product(larger.T, smaller)), full_matrices=False)
    return np.hstack([larger, vectors[:, sines > _SAME_NULL_VECTOR]])


def _null_space_at(solution: Solution, xyz: np.ndarray, log: Log) -> np.ndarray:
    """(stations, 3, defect): the null space of one epoch, if its stations were at `xyz`."""
    if not solution.defect:
        return np.zeros((len(xyz), 3, 0))
    network, unknowns = solution.network, solution.unknowns
    state = replace(solution.state, xyz=xyz)
    equations = make_equations(network, solution.rows)
    loose = loose_pieces(network, unknowns, xyz)
    datum = find_datum(
        network, unknowns, loose, state, lambda: linearise(equations, unknowns, state, None, False)[1], log.quiet()
    )
    # A coordinate that is no unknown has the index −1, and so gets the row of zeros.
    return np.vstack([datum.null_space, np.zeros(datum.defect)])[unknowns.coordinate]


def fit_epochs(pair: Pair, stations: np.ndarray, log: Log) -> tuple[Pair, bool]:
    """Returns the pair with each free epoch fitted to the other at the stations of this mask, by least squares.

    The second value says whether that took more than one small linear step.
    """
    coordinates = pair.compared & stations[:, None]
    after, after_readjusted = _fitted(pair.after, pair.before.xyz, coordinates, log)
    before, before_readjusted = _fitted(pair.before, after.xyz, coordinates, log)
    return replace(pair, before=before, after=after), after_readjusted or before_readjusted


def _fitted(epoch: Epoch, target: np.ndarray, coordinates: np.ndarray, log: Log) -> tuple[Epoch, bool]:
    """The epoch, moved within its null space towards `target` at these coordinates, and whether it was readjusted."""
    solution = epoch.solution
    if not solution.defect:
        return epoch, False
    has_position = solution.unknowns.involved[:, 0]
    fits_position = coordinates[:, 0]
    for iteration in range(_MOST_ITERATIONS):
        log.tick()
        xyz = solution.state.xyz
        null_space = _null_space_at(solution, xyz, log)
        start = None
        if iteration == 0:
            start = _rotated(solution, null_space, epoch.stations[fits_position], target[fits_position])
        if start is None:
            gap = (target - xyz[epoch.stations])[coordinates]
            step = null_space @ np.linalg.lstsq(null_space[epoch.stations][coordinates], gap, rcond=1e-9)[0]
            start = xyz + step
            if not fits_position.any() or _is_linear(step[has_position], xyz[has_position]):
                state = replace(solution.state, xyz=start)
                return replace(epoch, solution=replace(solution, state=state)), iteration > 0
        # Adjusting again removes the distortion of the linear step, and rotates the covariance with the network.
        solution = estimate(solution.network.with_stations(xyz=start), solution.settings, start, log.quiet())
    raise ConvergenceError(
        "The free epochs cannot be fitted to each other. Check that each name means the same mark in both, and adjust "
        "both from the same approximate coordinates."
    )


def _is_linear(step: np.ndarray, xyz: np.ndarray) -> bool:
    """Whether a step (stations, 3) is small enough. In place of a rotation, it errs by about its range² / extent."""
    step_range = float(np.ptp(step, axis=0).max())
    extent = float(np.ptp(xyz[:, :2], axis=0).max())
    return step_range**2 <= _LINEARISATION_ERROR * extent


def _rotated(solution: Solution, null_space: np.ndarray, stations: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """All coordinates after the rotation that fits `stations` best to `target`. None if it is small, or not free."""
    if stations.size < 2:
        return None
    xyz = solution.state.xyz.copy()
    has_position = solution.unknowns.involved[:, 0]
    points, targets = as_points(xyz), as_points(target)
    centre = points[stations].mean()
    angle = np.angle(np.vdot(points[stations] - centre, targets - targets.mean()))  # anticlockwise
    if abs(angle) < _LARGE_ROTATION:
        return None
    fixed = points[has_position & (solution.unknowns.coordinate[:, 0] < 0)]
    if fixed.size:
        centre = fixed[0]
    rotation = as_xy(1j * (points[has_position] - centre)).ravel()  # the shifts for each radian of a small one
    free = orthonormal_basis(null_space[has_position, :2].reshape(rotation.size, -1))
    outside_null_space = rotation - free @ (free.T @ rotation)
    if np.linalg.norm(outside_null_space) > 1e-6 * np.linalg.norm(rotation):
        return None
    xyz[has_position, :2] = as_xy(centre + (points[has_position] - centre) * np.exp(1j * angle))
    return xyz


def covariance_times(pair: Pair, factors: tuple[float, float], vectors: np.ndarray) -> np.ndarray:
    """Returns (f₁ Q₁ + f₂ Q₂) times columns (tested coordinates, k): the covariance of the differences, in m²."""
    result = np.zeros(vectors.shape)
    if not vectors.size:
        return result
    for epoch, factor in zip(pair.epochs, factors):
        index = epoch.unknown[pair.tested]
        adjusted = index >= 0
        by_unknown = np.zeros((epoch.solution.unknowns.count, vectors.shape[1]))
        by_unknown[index[adjusted]] = vectors[adjusted]
        if by_unknown.size:
            result[adjusted] += factor * epoch.solution.covariance.times(by_unknown)[index[adjusted]]
    return result


def displacements_in_datum(
    pair: Pair, factors: tuple[float, float], null_space: np.ndarray, datum_stations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the displacements (n, 3) in metres and their covariances (n, 3, 3), in the datum of these stations.

    Both epochs get the same S-transformation, so it is applied to their difference: S d, and the diagonal blocks of
    S C S' = C − G K' − K G'.
    """
    tested = pair.tested
    weight = np.where(datum_stations[pair.station_of_tested], 1.0, _WEIGHT_OUTSIDE_DATUM)
    transformation = s_transformation(null_space, null_space * weight[:, None])
    displacement = pair.difference
    displacement[tested] -= transformation.datum_part(displacement[tested])

    null_blocks, term_blocks = np.zeros((2, *tested.shape, null_space.shape[1]))  # G and K, station by station
    null_blocks[tested] = null_space
    term_blocks[tested] = transformation.cofactor_term(covariance_times(pair, factors, transformation.constraints))
    change = null_blocks @ term_blocks.transpose(0, 2, 1)
    as_adjusted = sum(
        factor * np.nan_to_num(epoch.solution.point_covariances()[epoch.stations])
        for epoch, factor in zip(pair.epochs, factors)
    )
    covariances = as_adjusted * (tested[:, :, None] & tested[:, None, :]) - change - change.transpose(0, 2, 1)
    covariances[np.einsum("nii->n", covariances) < _ZERO_VARIANCE * np.einsum("nii->n", as_adjusted).max()] = 0.0
    return displacement, covariances
