"""Pseudo-observations from the map, where the dimensions and the control do not determine the corners.

There are two kinds: the map position of a corner, and the map bearing of a line that has only a distance. Only those
that are needed are used. All of them would add redundancy that is not there, and falsify sigma0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..adjustment.cofactors import Cofactors, pattern_of
from ..adjustment.equations import initial_state, linearise, make_equations
from ..adjustment.unknowns import Unknowns, find_unknowns
from ..adjustment.weighting import scale_rows
from ..log import Log
from ..network.kinds import CODE
from ..network.model import Network, Role
from ..network.plane import as_points
from ..solver.cholesky import factorise
from ..solver.structure import Structure, analyse
from .point_sets import pair_keys

# The search for the null space.
_DAMPING = 1e-12  # relative to the diagonal of the normal matrix
_RANDOM_VECTORS = 3
_INVERSE_ITERATIONS = 6
_IN_NULL_SPACE = 1e-6  # what remains of a component of size one; a determined one falls far below this

# The weights that keep the normal matrix regular, and change no variance that matters.
_SLIGHT_WEIGHT = 1e-4  # times that of a map position, for the corners that have none
_ROUNDING_WEIGHT = 1e-14  # times the diagonal, for every unknown, such as the swing of a plan

# The search for lines that need a map bearing.
_BEARING_ROUNDS = 4
_LARGEST_RESIDUAL = 12.0  # in its own standard deviations; ample, since the map's angles are only near the true ones
_LEAST_REDUNDANCY = 0.3  # assumed between determined corners, where two distances in line may not intersect at all
_BEST_MAP = 0.1  # metres across a line: no map is trusted further
_UNSTABLE = 0.5  # the iteration diverges at 1
_SETTLED = 1.2  # the rounds end when no weight grows by more than this factor


@dataclass(frozen=True)
class MapConstraints:
    """What the map must add to a network."""

    positions: np.ndarray  # of each station: whether it is weighted at its map position
    bearings: np.ndarray  # the indices of the distances whose line takes its bearing from the map
    sd_bearings: np.ndarray  # radians
    share: float  # of the redundancy that comes from the map, from 0 to 1


@dataclass(frozen=True)
class _System:
    """The network, linearised at the map positions."""

    network: Network
    unknowns: Unknowns
    rows: np.ndarray  # the observation of each row of the design matrix
    design: csr_matrix  # A, without weights
    length: np.ndarray  # of each row's line, in metres
    structure: Structure
    node_positions: np.ndarray

    def cofactors(self, normal: csr_matrix, log: Log) -> Cofactors:
        """Returns the inverse of a regular matrix that has the pattern of A'A."""
        normal = normal.tocsr()
        no_constraints = np.zeros((self.unknowns.count, 0))
        factor = factorise(self.structure, normal, None, log.tick)
        return Cofactors(normal, factor, no_constraints, no_constraints, self.unknowns.node, self.node_positions)


def map_constraints(network: Network, sd_map: float, log: Log) -> MapConstraints:
    """Returns the map positions and map bearings that a network needs. All its stations must be at their map positions.

    A free station keeps its map position, with `sd_map` metres in each coordinate, if it can move without changing a
    dimension, or if the dimensions place it worse than the map does:

        relative_variance = (var(east) + var(north)) / sd_map² > 2

    The redundancy from the map counts 2 - relative_variance for each station of the first kind, and 1 for each of the
    second kind and for each map bearing.
    """
    free = network.stations.role == Role.FREE
    # Weighted control determines a corner as well as fixed control does.
    network = network.with_stations(role=np.where(free, Role.FREE, Role.FIXED).astype(np.int8))
    unknowns = find_unknowns(network)
    observed = unknowns.coordinate[:, 0] >= 0
    from_map = free & ~observed
    if not observed.any():
        return MapConstraints(from_map, np.zeros(0, int), np.zeros(0), 0.0)
    coordinates = unknowns.coordinate[observed, :2]
    # The progress is shared out by the number of factorisations.
    system = _linearised(network, unknowns, log.part(0, 0.2))
    undetermined = _in_null_space(system, log.part(0.2, 0.4))[coordinates].any(axis=1)

    weighted_design = scale_rows(system.design, 1 / network.observations.sd[system.rows])
    normal = weighted_design.T.tocsr() @ weighted_design

    def with_map_positions(stations: np.ndarray) -> csr_matrix:
        weights = _ROUNDING_WEIGHT * normal.diagonal()
        weights[coordinates] += np.where(stations, 1.0, _SLIGHT_WEIGHT)[:, None] / sd_map**2
        return normal + diags(weights)

    cofactors = system.cofactors(with_map_positions(undetermined), log.part(0.4, 0.6))
    relative_variance = cofactors.entries(coordinates, coordinates).sum(axis=1) / sd_map**2
    weak = ~undetermined & (relative_variance > 2)
    from_map[observed] = undetermined | weak
    if weak.any():
        cofactors = system.cofactors(with_map_positions(undetermined | weak), log.part(0.6, 0.7))
    bearings, sd_bearings = _map_bearings(system, weighted_design, cofactors, from_map, sd_map, log.part(0.7, 1))

    map_redundancy = float(np.sum(2 - relative_variance[undetermined]) + weak.sum() + bearings.size)
    redundancy = system.rows.size + 2 * int(from_map[observed].sum()) + bearings.size - unknowns.count
    return MapConstraints(from_map, bearings, sd_bearings, map_redundancy / max(redundancy, 1))


def _design_matrix(network: Network, rows: np.ndarray, unknowns: Unknowns) -> tuple[np.ndarray, csr_matrix]:
    """Returns these observations in the order of their equations, and their design matrix."""
    equations = make_equations(network, rows)
    return equations.rows, linearise(equations, unknowns, initial_state(equations, network.stations.xyz), None)[1]


def _linearised(network: Network, unknowns: Unknowns, log: Log) -> _System:
    o, xyz = network.observations, network.stations.xyz
    rows, design = _design_matrix(network, np.flatnonzero(o.enabled), unknowns)
    pattern = pattern_of(design)
    node_positions = np.vstack([xyz[:, :2], np.full((len(network.groups), 2), np.nan)])
    return _System(
        network=network,
        unknowns=unknowns,
        rows=rows,
        design=design,
        length=np.abs(as_points(xyz[o.to] - xyz[o.at]))[rows],
        structure=analyse(pattern.T.tocsr() @ pattern, unknowns.node, node_positions, log.tick),
        node_positions=node_positions,
    )


def _in_null_space(system: _System, log: Log) -> np.ndarray:
    """Returns whether each unknown can change without changing an observation.

    Only the geometry counts: N = A'A with every row in metres and without weights. Inverse iteration with a tiny
    diagonal D, x ← (N + D)⁻¹ D x, keeps the part of a random vector that lies in the null space, and removes the rest.
    """
    to_metres = np.where(system.network.observations.angular[system.rows], system.length, 1.0)
    design = scale_rows(system.design, to_metres)
    normal = design.T.tocsr() @ design
    damping = _DAMPING * np.maximum(normal.diagonal(), 1.0)
    inverse = system.cofactors(normal + diags(damping), log)
    vectors = np.random.default_rng(0).normal(size=(damping.size, _RANDOM_VECTORS))
    vectors *= np.sqrt(_DAMPING / damping)[:, None]
    for _ in range(_INVERSE_ITERATIONS):
        vectors = inverse.times(damping[:, None] * vectors)
    return np.abs(vectors).max(axis=1) > _IN_NULL_SPACE


def _map_bearings(
    system: _System, weighted_design: csr_matrix, cofactors: Cofactors, from_map: np.ndarray, sd_map: float, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the distances whose line needs a map bearing, and that bearing's standard deviation in radians.

    Distances in a row, without bearings, leave their corners nearly free across the row. The linearisation drops a
    second-order term, which for a distance with the residual v acts like a weight on the line's bearing:

        second_order = v · length / sd²        with v = _LARGEST_RESIDUAL · sd · sqrt(redundancy)

    If this exceeds the weight 1 / var(bearing) that the network gives that bearing, the iteration does not converge.
    So the line gets a map bearing with the weight second_order. That changes the redundancies, hence several rounds.
    """
    o = system.network.observations
    keys = pair_keys(o.at, o.to, from_map.size)
    only_distance = (o.kind == CODE["distance"]) & ~np.isin(keys, keys[o.kind == CODE["azimuth"]])
    design_rows = np.flatnonzero(only_distance[system.rows])
    rows = system.rows[design_rows]
    if not rows.size:
        return rows, np.zeros(0)
    length = system.length[design_rows]
    _, first, line = np.unique(keys[rows], return_index=True, return_inverse=True)  # a line may have several distances
    as_bearings = system.network.with_observations(
        kind=np.full_like(o.kind, CODE["azimuth"]), extras=np.zeros_like(o.extras)
    )
    bearing_design = _design_matrix(as_bearings, rows[first], system.unknowns)[1]
    bearing_variance = cofactors.of_observed(bearing_design)
    least_redundancy = np.where(from_map[o.at[rows]] | from_map[o.to[rows]], 0.0, _LEAST_REDUNDANCY)
    normal = cofactors.normal
    weight = np.zeros(first.size)
    for step in range(_BEARING_ROUNDS):
        # The slight redundancy that the map positions alone give a distance causes no residual that matters.
        redundancy = 1 - cofactors.of_observed(weighted_design[design_rows]) - (o.sd[rows] / sd_map) ** 2
        redundancy = np.maximum(redundancy, least_redundancy)
        second_order = np.bincount(line, _LARGEST_RESIDUAL * np.sqrt(redundancy) * length / o.sd[rows])
        second_order = np.minimum(second_order, (length[first] / _BEST_MAP) ** 2)
        needed = np.where(second_order * bearing_variance > _UNSTABLE, second_order, 0.0)
        if (needed <= _SETTLED * weight).all():
            break
        weight = np.maximum(weight, needed)
        added = scale_rows(bearing_design, np.sqrt(weight))
        cofactors = system.cofactors(normal + added.T @ added, log.part(step / _BEARING_ROUNDS, 1))
    return rows[first[weight > 0]], weight[weight > 0] ** -0.5
