"""Ground to grid for each observation, as constants: the adjustment's own model, read at approximate positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adjustment.equations import compute, curvature_of, make_equations
from ..adjustment.unknowns import plain_state
from ..geodesy.reduction import Earth, Reduction, earth_at, seen_vector
from ..network.kinds import CODE, KINDS, Space, is_kind
from ..network.model import Network
from ..network.units import MM, wrap


@dataclass(frozen=True)
class Reductions:
    """One entry an observation."""

    earth: Earth | None
    computed: np.ndarray  # what it would read at the approximate positions
    shift: np.ndarray  # grid less ground
    factor: np.ndarray  # grid length over level length, of distances and of sights with a zenith angle
    bend: np.ndarray  # curvature and refraction: added to the rise of a sight for each m² of its level length


def reductions_at(network: Network, xyz: np.ndarray, reduction: Reduction) -> Reductions:
    o = network.observations
    earth = earth_at(network, xyz, reduction)
    equations = make_equations(network, np.flatnonzero(o.enabled))
    state = plain_state(network, xyz)
    computed, flat = np.ones(len(o)), np.ones(len(o))
    computed[equations.rows] = compute(equations, state, curvature_of(equations, earth, xyz))
    flat[equations.rows] = compute(equations, state, None)
    shift = np.where(o.angular, wrap(flat - computed), flat - computed)
    factor, bend = np.ones(len(o)), np.zeros(len(o))
    level = is_kind(o.kind, "distance") & (computed > MM)
    factor[level] = flat[level] / computed[level]
    rows = np.flatnonzero(o.enabled & is_kind(o.kind, "slope", "zenith"))
    if earth and Space.SIGHT in earth.spaces and rows.size:
        grid = xyz[o.to[rows]] - xyz[o.at[rows]]
        apart = np.hypot(grid[:, 0], grid[:, 1]) > 100 * MM  # a plumb sight needs no reduction
        rows, grid = rows[apart], grid[apart]
        seen = seen_vector(earth, KINDS[CODE["zenith"]], o.at[rows], o.to[rows], o.hi[rows], o.ht[rows])
        across = np.hypot(seen[:, 0], seen[:, 1])
        factor[rows] = np.hypot(grid[:, 0], grid[:, 1]) / across
        bend[rows] = (grid[:, 2] + o.ht[rows] - o.hi[rows] - seen[:, 2]) / across**2
    return Reductions(earth, computed, shift, factor, bend)
