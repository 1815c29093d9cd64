"""How far each station's result can be trusted, in one word.

A station is unchecked if an error that no test can see would move it. Random errors of about the smallest detectable
size, sd / sqrt(r), are put on the rows whose redundancy r is all but zero, and carried through the solution. They
move a checked station by no more than its own sd, and an unchecked one by thirty times that or more.

A station is doubtful if, without a suspect that is still in the solution, it would lie outside its confidence region.
All are, where a gross misfit remains that no single suspect explains.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..adjustment.control import control_rows
from ..adjustment.solution import Solution
from ..determinacy.rigidity import moved_coordinates
from ..log import Log
from ..network.graph import touched
from ..network.model import Role
from ..precision.ellipses import confidence_factor
from .reliability import UNCHECKED, Reliability, response_to
from .snooping import Suspect

_BLIND = 1e-3  # a redundancy below which an error must be a hundred sds to show
_MOVED = 10.0  # sds of the station
_TRIALS = 3  # sets of random errors: one alone may happen to cancel
_UNEXPLAINED = 10.0  # a sigma0 that no wrong choice of sds accounts for
_MOST_SUSPECTS = 40  # each costs a solve


class Status(IntEnum):
    """The later in this list, the more it counts: a station has the last that holds for any of its coordinates."""

    FIXED = 0
    CHECKED = 1
    UNCHECKED = 2
    DOUBTFUL = 3
    UNDETERMINED = 4


def station_statuses(solution: Solution, reliability: Reliability, suspects: Sequence[Suspect], log: Log) -> np.ndarray:
    """Returns the Status of each station. The `suspects` fail their test and are still in the solution."""
    stations = solution.network.stations
    adjusted = solution.adjusted.any(axis=1)
    fixed = np.where(solution.determined.any(axis=1)[:, None], solution.determined, ~np.isnan(stations.xyz))
    fixed &= stations.roles == Role.FIXED
    status = np.where(adjusted, Status.CHECKED, np.where(fixed.any(axis=1), Status.FIXED, Status.UNCHECKED))
    status[_unchecked(solution, reliability.redundancy, log).any(axis=1)] = Status.UNCHECKED
    status[adjusted & _doubtful(solution, reliability, suspects, log)] = Status.DOUBTFUL
    status[stations.undetermined.any(axis=1) | (~adjusted & np.isnan(solution.xyz).all(axis=1))] = Status.UNDETERMINED
    return status.astype(np.int8)


def _unchecked(solution: Solution, redundancy: np.ndarray, log: Log) -> np.ndarray:
    """(stations, 3). Control and held values are taken as right, and a turn of the whole network is its datum."""
    if not solution.dof:
        return solution.adjusted
    network, rows = solution.network, solution.rows
    blind = ((redundancy < _BLIND) & ~network.observations.held & ~control_rows(network))[rows]
    if not blind.any():
        return np.zeros_like(solution.adjusted)
    sizes = np.where(blind, solution.weighting.sd / np.sqrt(np.maximum(redundancy[rows], UNCHECKED)), 0.0)
    generator, moves = np.random.default_rng(0), []
    for _ in range(_TRIALS):
        log.tick()
        errors = sizes * generator.uniform(1, 2, rows.size) * generator.choice((-1, 1), rows.size)
        moves.append(solution.unknowns.moves(response_to(solution, errors)[1]))
    variances = solution.covariance.entries(solution.unknowns.coordinate, solution.unknowns.coordinate)
    variances[:, :2] = variances[:, :2].sum(axis=1, keepdims=True)
    tolerance = _MOVED * np.sqrt(np.maximum(variances, 0.0)) + 1e-6
    datum = (network.stations.roles == Role.DATUM) | (True, True, False)
    xyz = np.nan_to_num(solution.state.xyz)
    return solution.adjusted & moved_coordinates(network, xyz, np.stack(moves, axis=-1), tolerance, datum)


def _doubtful(solution: Solution, reliability: Reliability, suspects: Sequence[Suspect], log: Log) -> np.ndarray:
    """(stations,). The regions are those that the solution would have without the suspect, which inflates them."""
    network = solution.network
    without = np.array([suspect.sigma0_without for suspect in suspects] or [solution.sigma0])
    if (without > _UNEXPLAINED).all():
        return np.ones(len(network.stations), bool)
    named = list(dict.fromkeys(row for suspect in suspects for row in (suspect.row, *suspect.twins)))
    traced = [row for row in named[:_MOST_SUSPECTS] if not np.isnan(reliability.sd_blunder[row])]
    # A gross error can bend the network until no linear test holds, and a held row has none.
    doubtful = touched(network, np.setdiff1d(named, traced).astype(int))
    if not traced:
        return doubtful
    regions = np.nan_to_num(solution.point_covariances()) + 1e-12 * np.eye(3)
    if solution.a_posteriori:
        regions *= np.fmax(np.fmin.reduce(without), 1.0) ** 2
    weights = np.linalg.inv(regions[:, :2, :2])
    for row in traced:
        log.tick()
        shift = solution.unknowns.moves(response_to(solution, (solution.rows == row) * reliability.blunder[row])[1])
        doubtful |= np.einsum("ni,nij,nj->n", shift[:, :2], weights, shift[:, :2]) > confidence_factor(solution) ** 2
        doubtful |= shift[:, 2] ** 2 / regions[:, 2, 2] > confidence_factor(solution, 1) ** 2
    return doubtful
