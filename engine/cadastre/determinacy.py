"""Which corners the dimensions and the control leave loose."""

from __future__ import annotations

import numpy as np
from scipy.sparse import diags

from ..adjustment.covariance import pattern_of
from ..adjustment.equations import initial_state, linearise, make_equations
from ..adjustment.unknowns import find_unknowns
from ..adjustment.weighting import scale_rows
from ..log import Log
from ..network.model import Network, Role
from ..solver.cholesky import factorise
from ..solver.inverse import selected_inverse
from ..solver.structure import analyse

_SPRING = 1e-12  # beside rows of size one
_PROBES = 6


def loose_corners(network: Network, sd_map: float, log: Log) -> tuple[np.ndarray, float]:
    """The free stations that can move without changing a dimension, or that are known worse than the map has them.

    Only these are tied to the map. Tying all would add redundancy that is not there, and falsify sigma0. The second
    result is the share of the redundancy that comes from the map even so.
    """
    stations, o = network.stations, network.observations
    free = stations.role == Role.FREE
    # Weighted control holds a corner in place as well as fixed control does.
    network = network.with_stations(role=np.where(free, Role.FREE, Role.FIXED).astype(np.int8))
    unknowns, equations = find_unknowns(network), make_equations(network, np.flatnonzero(o.enabled))
    index = unknowns.coordinate[:, :2]
    loose, reached = free & (index[:, 0] < 0), index[:, 0] >= 0
    if not reached.any():
        return loose, 0.0
    design = linearise(equations, unknowns, initial_state(equations, stations.xyz), None)[1]
    pattern = pattern_of(design)
    positions = np.vstack([stations.xyz[:, :2], np.full((len(network.groups), 2), np.nan)])
    structure = analyse(pattern.T.tocsr() @ pattern, unknowns.node, positions, log.part(0, 0.3).tick)

    # Geometry alone: under weak springs, repeated solving leaves only the motions that nothing resists.
    length = np.abs((stations.xyz[o.to, :2] - stations.xyz[o.at, :2]) @ (1, 1j))[equations.rows]
    plain = scale_rows(design, np.where(equations.angular, length, 1.0))
    normal = plain.T.tocsr() @ plain
    springs = _SPRING * np.maximum(normal.diagonal(), 1.0)
    factor = factorise(structure, (normal + diags(springs)).tocsr(), None, log.part(0.3, 0.5).tick)
    motion = np.random.default_rng(0).normal(size=(unknowns.count, 3)) * np.sqrt(_SPRING / springs)[:, None]
    for _ in range(_PROBES):
        motion = factor.solve(springs[:, None] * motion)
    loose[reached] = np.abs(motion[index[reached]]).max(axis=(1, 2)) > 1e-6

    white = scale_rows(design, 1 / o.sd[equations.rows])
    normal = white.T.tocsr() @ white
    prior = 1e-14 * normal.diagonal()
    prior[index[reached]] += np.where(loose[reached], 1.0, 1e-4)[:, None] / sd_map**2
    factor = factorise(structure, (normal + diags(prior)).tocsr(), None, log.part(0.6, 0.8).tick)
    variance = selected_inverse(factor, log.part(0.8, 1).tick).entries(index[reached], index[reached])
    spread = variance.sum(axis=1) / sd_map**2
    weak = ~loose[reached] & (spread > 2)
    from_map = float(np.sum(2 - spread[loose[reached]]) + weak.sum())
    loose[reached] |= weak
    return loose, from_map / max(equations.rows.size + 2 * int(loose[reached].sum()) - unknowns.count, 1)
