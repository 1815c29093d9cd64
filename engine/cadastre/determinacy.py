"""Where the dimensions and the control are not enough, and the map must help."""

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
from ..solver.cholesky import factorise
from ..solver.structure import Structure, analyse
from .plane import as_points, pair_keys

_SPRING = 1e-12  # beside rows of size one
_PROBES = 6
_BRACING_ROUNDS = 4
_FINEST = 0.1  # metres across a line: no map is trusted further
_PULL = (
    12.0  # the residual, in its own sds, that a line must bear; ample, since the map's angles are only near the true
)


@dataclass(frozen=True)
class MapTies:
    loose: np.ndarray  # of each station: it keeps its map position
    braced: np.ndarray  # distance rows whose line keeps its map bearing
    sd_braced: np.ndarray  # radians
    share: float  # of the redundancy that comes from the map


@dataclass(frozen=True)
class _System:
    """The network, linearised on the map."""

    network: Network
    unknowns: Unknowns
    rows: np.ndarray
    design: csr_matrix
    length: np.ndarray  # of each row's line
    structure: Structure
    positions: np.ndarray

    def covariance(self, normal: csr_matrix, log: Log) -> Cofactors:
        none, normal = np.zeros((self.unknowns.count, 0)), normal.tocsr()
        factor = factorise(self.structure, normal, None, log.tick)
        return Cofactors(normal, factor, none, none, self.unknowns.node, self.positions)


def map_ties(network: Network, sd_map: float, log: Log) -> MapTies:
    """Free stations are loose if they can move without changing a dimension, or are known worse than on the map.

    Only these are tied to the map. Tying all would add redundancy that is not there, and falsify sigma0. All stations,
    control too, must be at their map positions.
    """
    free = network.stations.role == Role.FREE
    # Weighted control holds a corner in place as well as fixed control does.
    network = network.with_stations(role=np.where(free, Role.FREE, Role.FIXED).astype(np.int8))
    unknowns = find_unknowns(network)
    reached = unknowns.coordinate[:, 0] >= 0
    loose, index = free & ~reached, unknowns.coordinate[reached, :2]
    if not reached.any():
        return MapTies(loose, np.zeros(0, int), np.zeros(0), 0.0)
    system = _linearised(network, unknowns, log.part(0, 0.2))
    moving = _free_motion(system, log.part(0.2, 0.4))[index].max(axis=1) > 1e-6

    white = scale_rows(system.design, 1 / network.observations.sd[system.rows])
    normal = white.T.tocsr() @ white

    def tied(which: np.ndarray) -> csr_matrix:
        prior = 1e-14 * normal.diagonal()
        prior[index] += np.where(which, 1.0, 1e-4)[:, None] / sd_map**2
        return normal + diags(prior)

    covariance = system.covariance(tied(moving), log.part(0.4, 0.6))
    spread = covariance.entries(index, index).sum(axis=1) / sd_map**2
    weak = ~moving & (spread > 2)
    loose[reached] = moving | weak
    if weak.any():
        covariance = system.covariance(tied(moving | weak), log.part(0.6, 0.7))
    braced, sd = _braces(system, white, covariance, loose, sd_map, log.part(0.7, 1))
    from_map = float(np.sum(2 - spread[moving]) + weak.sum() + braced.size)
    redundancy = system.rows.size + 2 * int(loose[reached].sum()) + braced.size - unknowns.count
    return MapTies(loose, braced, sd, from_map / max(redundancy, 1))


def _linearised(network: Network, unknowns: Unknowns, log: Log) -> _System:
    o, xyz = network.observations, network.stations.xyz
    equations = make_equations(network, np.flatnonzero(o.enabled))
    design = linearise(equations, unknowns, initial_state(equations, xyz), None)[1]
    pattern = pattern_of(design)
    positions = np.vstack([xyz[:, :2], np.full((len(network.groups), 2), np.nan)])
    structure = analyse(pattern.T.tocsr() @ pattern, unknowns.node, positions, log.tick)
    length = np.abs(as_points(xyz[o.to] - xyz[o.at]))[equations.rows]
    return _System(network, unknowns, equations.rows, design, length, structure, positions)


def _free_motion(system: _System, log: Log) -> np.ndarray:
    """From the geometry alone: under weak springs, repeated solving leaves only the motions that nothing resists."""
    plain = scale_rows(system.design, np.where(system.network.observations.angular[system.rows], system.length, 1.0))
    normal = plain.T.tocsr() @ plain
    springs = _SPRING * np.maximum(normal.diagonal(), 1.0)
    covariance = system.covariance(normal + diags(springs), log)
    motion = np.random.default_rng(0).normal(size=(springs.size, 3)) * np.sqrt(_SPRING / springs)[:, None]
    for _ in range(_PROBES):
        motion = covariance.times(springs[:, None] * motion)
    return np.abs(motion).max(axis=1)


def _braces(
    system: _System, white: csr_matrix, covariance: Cofactors, loose: np.ndarray, sd_map: float, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """The lines that could buckle, and the sd of a bearing that prevents it.

    Distances in a row, without bearings, leave their corners nearly free across the row. A residual then pulls
    sideways more than anything holds them, like a taut string, and the adjustment never settles.
    """
    o = system.network.observations
    keys = pair_keys(o.at, o.to, loose.size)
    bare = (o.kind == CODE["distance"]) & ~np.isin(keys, keys[o.kind == CODE["azimuth"]])
    lines = np.flatnonzero(bare[system.rows])
    rows, length = system.rows[lines], system.length[lines]
    if not rows.size:
        return rows, np.zeros(0)
    _, first, side = np.unique(keys[rows], return_index=True, return_inverse=True)
    as_bearings = system.network.with_observations(kind=np.full_like(o.kind, CODE["azimuth"]), extras=0 * o.extras)
    bearings = make_equations(as_bearings, rows[first])
    turning = linearise(bearings, system.unknowns, initial_state(bearings, as_bearings.stations.xyz), None)[1]
    swaying, normal, weight = covariance.of_observed(turning), covariance.normal, np.zeros(first.size)
    # Between corners that the map does not hold, a grazing distance may miss altogether, however unchecked it is.
    least = np.where(loose[o.at[rows]] | loose[o.to[rows]], 0.0, 0.3)
    for step in range(_BRACING_ROUNDS):
        # The slight redundancy that the map positions alone give a distance pulls at nothing.
        redundancy = np.maximum(1 - covariance.of_observed(white[lines]) - (o.sd[rows] / sd_map) ** 2, least)
        pull = np.bincount(side, _PULL * np.sqrt(redundancy) * length / o.sd[rows])
        pull = np.minimum(pull, (length[first] / _FINEST) ** 2)
        more = np.where(pull * swaying > 0.5, pull, 0.0)
        if (more <= 1.2 * weight).all():
            break
        weight = np.maximum(weight, more)
        braces = scale_rows(turning, np.sqrt(weight))
        covariance = system.covariance(normal + braces.T @ braces, log.part(step / _BRACING_ROUNDS, 1))
    return rows[first[weight > 0]], weight[weight > 0] ** -0.5
