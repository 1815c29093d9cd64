"""A few stations that are sought together, and the least-squares fit that a guess at their places leads to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from ..adjustment.equations import (
    Curvature,
    Equations,
    compute,
    geocentric_axes,
    initial_state,
    linearise,
    make_equations,
)
from ..adjustment.estimator import sight_lengths
from ..adjustment.unknowns import State, Unknowns, find_unknowns
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.graph import undetermined
from ..network.kinds import USES_HEIGHT, USES_POSITION
from ..network.model import Correlations, Network, Role, take
from ..network.weights import Instrument, standard_deviations
from ..solver.dense import product

_MOST_STEPS = 60


class Fit(NamedTuple):
    xyz: np.ndarray  # of the whole network
    cost: float  # the mean misfit, in sds
    largest_angle: float  # the largest misfit of an angle, in radians


@dataclass(frozen=True)
class Cluster:
    """The stations that are sought, with the observations and known stations around them."""

    xyz: np.ndarray  # of the whole network, with the sought coordinates NaN
    missing: np.ndarray
    members: np.ndarray  # the stations of `equations.network`, as numbered in the whole
    unknowns: Unknowns
    equations: Equations
    earth: Curvature | None
    centre: np.ndarray
    spread: float  # metres: about the size of it all

    def differ(self, first: Fit, second: Fit) -> bool:
        """Whether two fits are different solutions."""
        return bool(np.abs(first.xyz - second.xyz)[self.missing].max() > 1e-3 * self.spread)

    def joined(self) -> np.ndarray:
        """(members, members): whether a line is observed between two of them."""
        o = self.equations.network.observations
        joined = np.zeros((self.members.size + 1,) * 2, bool)
        for end in (o.to, o.back):
            joined[o.at, end] = joined[end, o.at] = True
        return joined[:-1, :-1]


def make_cluster(network: Network, xyz: np.ndarray, missing: np.ndarray) -> Cluster:
    """For the `missing` coordinates. It is an error if no observation joins them to known ones."""
    small, members = _around(network, xyz, missing)
    o = small.observations
    if not len(o):
        what = "position" if missing[:, 0].any() else "height"
        raise undetermined(network, np.flatnonzero(missing.any(axis=1)), what)
    equations, start = make_equations(small, np.arange(len(o))), xyz[members]
    centre = np.array([axis[~np.isnan(axis)].mean() if (~np.isnan(axis)).any() else 0.0 for axis in start.T])
    spread = float(np.fmax.reduce(np.abs(np.append(start - centre, o.value[o.to >= 0])), initial=1.0))
    earth = geocentric_axes(equations, Reduction())
    return Cluster(xyz, missing, members, find_unknowns(small), equations, earth, centre, spread)


def fit_from(cluster: Cluster, guess: np.ndarray) -> Fit:
    """The minimum that is reached from `guess`, which holds coordinates of the cluster's members."""
    equations, small = cluster.equations, cluster.equations.network
    state = _descend(cluster, initial_state(equations, guess))
    xyz = cluster.xyz.copy()
    # A station on top of its target fits any direction.
    if (sight_lengths(small, state.xyz, equations.rows[equations.angular]) < 1e-4 * cluster.spread).any():
        xyz[cluster.members] = guess
        return Fit(xyz, np.inf, np.inf)
    xyz[cluster.members] = state.xyz
    sd = np.nan_to_num(standard_deviations(small, guess, Instrument(), Log())[equations.rows], nan=1e-3)
    misfit = np.abs(equations.residuals(compute(equations, state, cluster.earth)))
    return Fit(xyz, float(np.mean(misfit / sd)), float(misfit[equations.angular].max(initial=0.0)))


def linearised(cluster: Cluster, state: State) -> tuple[np.ndarray, np.ndarray]:
    """The misfits and the dense design matrix, with lengths counted in the cluster's spread and angles in radians.

    True weights would leave narrow valleys, in which the search gets stuck.
    """
    rows = np.where(cluster.equations.angular, 1.0, cluster.spread)
    computed, design = linearise(cluster.equations, cluster.unknowns, state, cluster.earth)
    return cluster.equations.residuals(computed) / rows, design.toarray() / rows[:, None] * _units(cluster)


def stepped(cluster: Cluster, state: State, step: np.ndarray) -> State:
    """The state after a step in the unknowns of `linearised`."""
    return cluster.unknowns.advance(state, step * _units(cluster))


def _units(cluster: Cluster) -> np.ndarray:
    return np.where(np.arange(cluster.unknowns.count) <= cluster.unknowns.coordinate.max(), cluster.spread, 1.0)


def _descend(cluster: Cluster, state: State) -> State:
    """The nearest minimum, by the damped steps of Levenberg and Marquardt."""
    misfit, matrix = linearised(cluster, state)
    damping = 0.1
    for _ in range(_MOST_STEPS):
        step = dgesv(product(matrix.T, matrix) + damping * np.eye(cluster.unknowns.count), -misfit @ matrix)[2]
        trial = stepped(cluster, state, step)
        trial_misfit, trial_matrix = linearised(cluster, trial)
        if trial_misfit @ trial_misfit < misfit @ misfit:
            state, misfit, matrix, damping = trial, trial_misfit, trial_matrix, max(damping / 5, 1e-12)
        else:
            damping *= 8
        if np.abs(step).max() < 1e-8:
            break
    return state


def _around(network: Network, xyz: np.ndarray, missing: np.ndarray) -> tuple[Network, np.ndarray]:
    """The cluster's own observations with their whole direction sets, as a network in which all else is fixed."""
    o = network.observations
    sought, lacking = (np.vstack([mask, np.zeros(3, bool)]) for mask in (missing, np.isnan(xyz) & ~missing))

    def depends(mask: np.ndarray) -> np.ndarray:
        uses = [
            (mask[end, 0] & USES_POSITION[o.kind]) | (mask[end, 2] & USES_HEIGHT[o.kind])
            for end in (o.at, o.to, o.back)
        ]
        return np.any(uses, axis=0)

    usable = o.enabled & ~depends(lacking)
    own = usable & depends(sought)
    rows = take(o, own | (usable & (o.set >= 0) & np.isin(o.set, o.set[own])))
    members = np.union1d(np.concatenate([rows.at, rows.to, rows.back]), np.flatnonzero(missing.any(axis=1)))
    members = members[members >= 0]
    number = np.full(len(xyz) + 1, -1, np.int32)
    number[members] = np.arange(members.size)
    role = np.where(missing[members], Role.FREE, Role.FIXED).astype(np.int8)
    stations = replace(take(network.stations, members), xyz=xyz[members], role=role[:, 0], role_h=role[:, 2])
    rows = replace(rows, at=number[rows.at], to=number[rows.to], back=number[rows.back], extras=0 * rows.extras)
    return replace(network, stations=stations, observations=rows, correlations=Correlations()), members
