"""A few stations that are sought together, and the least-squares fit that a guess at their coordinates leads to."""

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
from ..adjustment.unknowns import State, Unknowns, find_unknowns
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.graph import components, reaching, undetermined
from ..network.kinds import USES_HEIGHT, USES_POSITION
from ..network.model import Correlations, Network, Role, take
from ..network.sights import sight_lengths
from ..network.weights import Instrument, standard_deviations
from ..solver.dense import product

_SAME_SOLUTION = 1e-3  # as a share of the cluster's size
_ON_TARGET = 1e-4  # a sight shorter than this share of the size fits any direction, and so is no solution
_DEFAULT_SD = 1e-3  # metres or radians, for a row that has none and no rule for one
_MOST_STEPS = 60
_SETTLED = 1e-8  # a step, as a share of the size or in radians
_FIRST_DAMPING, _LEAST_DAMPING = 0.1, 1e-12


class Fit(NamedTuple):
    """The least-squares minimum that a guess leads to."""

    xyz: np.ndarray  # (stations, 3) of the whole network
    cost: float  # the mean misfit, in standard deviations
    largest_angle: float  # the largest misfit of an angle, in radians


@dataclass(frozen=True)
class Cluster:
    """The stations that are sought, with the observations and known stations around them."""

    xyz: np.ndarray  # of the whole network, with the sought coordinates NaN
    missing: np.ndarray  # (stations, 3): True for the sought coordinates
    members: np.ndarray  # the stations of `equations.network`, as numbered in the whole
    unknowns: Unknowns
    equations: Equations
    earth: Curvature | None
    centre: np.ndarray  # (3,): the mean of the known coordinates
    size: float  # metres: the longest observed length, or the largest offset from the centre

    def differ(self, first: Fit, second: Fit) -> bool:
        """Returns whether two fits are different solutions."""
        return bool(np.abs(first.xyz - second.xyz)[self.missing].max() > _SAME_SOLUTION * self.size)

    def adjacency(self) -> np.ndarray:
        """Returns (members, members): True where a line is observed between two of them."""
        o = self.equations.network.observations
        joined = np.zeros((self.members.size + 1,) * 2, bool)  # the last takes the -1 of a missing end
        for end in (o.to, o.back):
            joined[o.at, end] = joined[end, o.at] = True
        return joined[:-1, :-1]


def cluster_labels(network: Network, sought: np.ndarray) -> np.ndarray:
    """Returns a label (stations,) that `sought` stations share if one row or one direction set joins them."""
    rows = take(network.observations, network.observations.enabled & reaching(network, sought))
    # After the stations, the graph has a node for each row, or for its whole direction set.
    row_node = sought.size + np.where(rows.set >= 0, len(rows) + rows.set, np.arange(len(rows)))
    ends = np.concatenate([rows.at, rows.to, rows.back])
    is_sought = np.append(sought, False)[ends]
    return components(ends[is_sought], np.tile(row_node, 3)[is_sought], row_node.max() + 1)[: sought.size]


def make_cluster(network: Network, xyz: np.ndarray, missing: np.ndarray) -> Cluster:
    """Returns the cluster that seeks the `missing` coordinates. Raises UndeterminedError if no row can be used."""
    subnetwork, members = _subnetwork(network, xyz, missing)
    o = subnetwork.observations
    if not len(o):
        what = "position" if missing[:, 0].any() else "height"
        raise undetermined(network, np.flatnonzero(missing.any(axis=1)), what)
    equations = make_equations(subnetwork, np.arange(len(o)))
    known = xyz[members]
    centre = np.array([axis[~np.isnan(axis)].mean() if (~np.isnan(axis)).any() else 0.0 for axis in known.T])
    return Cluster(
        xyz=xyz,
        missing=missing,
        members=members,
        unknowns=find_unknowns(subnetwork),
        equations=equations,
        earth=geocentric_axes(equations, Reduction()),
        centre=centre,
        size=float(np.fmax.reduce(np.abs(np.append(known - centre, o.value[o.to >= 0])), initial=1.0)),
    )


def fit_from(cluster: Cluster, guess: np.ndarray) -> Fit:
    """Returns the minimum that the coordinates `guess` (members, 3) lead to. A false one has an infinite cost."""
    equations = cluster.equations
    state = _nearest_minimum(cluster, initial_state(equations, guess))
    xyz = cluster.xyz.copy()
    sights = sight_lengths(equations.network, state.xyz, equations.rows[equations.angular])
    if (sights < _ON_TARGET * cluster.size).any():
        xyz[cluster.members] = guess
        return Fit(xyz, cost=np.inf, largest_angle=np.inf)
    xyz[cluster.members] = state.xyz
    sd = standard_deviations(equations.network, guess, Instrument(), Log())[equations.rows]
    misfit = np.abs(equations.residuals(compute(equations, state, cluster.earth)))
    cost = float(np.mean(misfit / np.nan_to_num(sd, nan=_DEFAULT_SD)))
    return Fit(xyz, cost, largest_angle=float(misfit[equations.angular].max(initial=0.0)))


def linearised(cluster: Cluster, state: State) -> tuple[np.ndarray, np.ndarray]:
    """Returns the misfits (rows,) and the dense design matrix (rows, unknowns), both without weights.

    Lengths are counted in the cluster's size, and angles in radians. True weights would leave narrow valleys, in which
    the search gets stuck.
    """
    unit = row_units(cluster)
    computed, design = linearise(cluster.equations, cluster.unknowns, state, cluster.earth)
    return cluster.equations.residuals(computed) / unit, design.toarray() / unit[:, None] * _unknown_units(cluster)


def row_units(cluster: Cluster) -> np.ndarray:
    """Returns the unit (rows,) in which each misfit is counted: one radian, or the cluster's size in metres."""
    return np.where(cluster.equations.angular, 1.0, cluster.size)


def stepped(cluster: Cluster, state: State, step: np.ndarray) -> State:
    """Returns the state after a step in the unknowns of `linearised`."""
    return cluster.unknowns.advance(state, step * _unknown_units(cluster))


def _unknown_units(cluster: Cluster) -> np.ndarray:
    is_coordinate = np.arange(cluster.unknowns.count) <= cluster.unknowns.coordinate.max()
    return np.where(is_coordinate, cluster.size, 1.0)


def _nearest_minimum(cluster: Cluster, state: State) -> State:
    """Returns the state after Levenberg-Marquardt steps. With A the design matrix:

    (A'A + damping · I) step = −A' misfit
    """
    misfit, design = linearised(cluster, state)
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        step = dgesv(product(design.T, design) + damping * np.eye(cluster.unknowns.count), -misfit @ design)[2]
        next_state = stepped(cluster, state, step)
        next_misfit, next_design = linearised(cluster, next_state)
        if next_misfit @ next_misfit < misfit @ misfit:
            state, misfit, design = next_state, next_misfit, next_design
            damping = max(damping / 5, _LEAST_DAMPING)
        else:
            damping *= 8
        if np.abs(step).max() < _SETTLED:
            break
    return state


def _subnetwork(network: Network, xyz: np.ndarray, missing: np.ndarray) -> tuple[Network, np.ndarray]:
    """Returns a network in which only the `missing` coordinates are free, and its stations' numbers in the whole.

    It has the rows that depend on them and on no other unknown coordinate, with their whole direction sets.
    """
    o = network.observations
    usable = o.enabled & ~_depending_on(network, np.isnan(xyz) & ~missing)
    own = usable & _depending_on(network, missing)
    rows = take(o, own | (usable & (o.set >= 0) & np.isin(o.set, o.set[own])))
    members = np.union1d(np.concatenate([rows.at, rows.to, rows.back]), np.flatnonzero(missing.any(axis=1)))
    members = members[members >= 0]
    number = np.full(len(xyz) + 1, -1, np.int32)
    number[members] = np.arange(members.size)
    role = np.where(missing[members], Role.FREE, Role.FIXED).astype(np.int8)
    stations = replace(take(network.stations, members), xyz=xyz[members], role=role[:, 0], role_h=role[:, 2])
    no_extras = np.zeros_like(rows.extras)
    rows = replace(rows, at=number[rows.at], to=number[rows.to], back=number[rows.back], extras=no_extras)
    return replace(network, stations=stations, observations=rows, correlations=Correlations()), members


def _depending_on(network: Network, coordinates: np.ndarray) -> np.ndarray:
    """Returns True for each row whose value depends on one of the `coordinates`, a mask (stations, 3)."""
    kind = network.observations.kind
    on_position = reaching(network, coordinates[:, 0]) & USES_POSITION[kind]
    return on_position | (reaching(network, coordinates[:, 2]) & USES_HEIGHT[kind])
