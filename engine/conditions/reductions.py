"""Ground to grid for each observation, as constants: the adjustment's own model, read at approximate coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adjustment.equations import compute, curvature_of, make_equations
from ..adjustment.unknowns import plain_state
from ..geodesy.reduction import Earth, Reduction, earth_at, seen_vector
from ..network.kinds import CODE, KINDS, Space, is_kind
from ..network.model import Network
from ..network.units import MM, wrap

_LEAST_DISTANCE = 1 * MM  # a shorter one gives no ratio of grid to ground
_LEAST_SIGHT = 100 * MM  # horizontally. A shorter sight is plumb, and needs no reduction


@dataclass(frozen=True)
class Reductions:
    """Arrays (observations,), in metres and radians. With d the horizontal length of a sight on the ground:

    angle or height difference on the grid = observed + shift
    length on the grid                     = d · factor
    height of target − that of instrument  = slope distance · cos(zenith angle) + curvature · d²
    """

    earth: Earth | None
    computed: np.ndarray  # what each observation would read at the approximate coordinates
    shift: np.ndarray
    factor: np.ndarray  # of horizontal distances, slope distances and zenith angles
    curvature: np.ndarray  # of the last two: the Earth's curvature with refraction, in 1/m


def reductions_at(network: Network, xyz: np.ndarray, reduction: Reduction) -> Reductions:
    """Returns the reductions, by computing each observation from `xyz` on the ground and on the plane."""
    o = network.observations
    earth = earth_at(network, xyz, reduction)
    equations = make_equations(network, np.flatnonzero(o.enabled))
    state = plain_state(network, xyz)
    on_ground = np.ones(len(o))
    on_ground[equations.rows] = compute(equations, state, curvature_of(equations, earth, xyz))
    on_plane = np.ones(len(o))
    on_plane[equations.rows] = compute(equations, state, None)
    shift = np.where(o.angular, wrap(on_plane - on_ground), on_plane - on_ground)

    factor = np.ones(len(o))
    distances = is_kind(o.kind, "distance") & (on_ground > _LEAST_DISTANCE)
    factor[distances] = on_plane[distances] / on_ground[distances]

    curvature = np.zeros(len(o))
    rows = np.flatnonzero(o.enabled & is_kind(o.kind, "slope", "zenith"))
    if earth and Space.SIGHT in earth.spaces and rows.size:
        grid = xyz[o.to[rows]] - xyz[o.at[rows]]
        not_plumb = np.hypot(grid[:, 0], grid[:, 1]) > _LEAST_SIGHT
        rows, grid = rows[not_plumb], grid[not_plumb]
        seen = seen_vector(earth, KINDS[CODE["zenith"]], o.at[rows], o.to[rows], o.hi[rows], o.ht[rows])
        horizontal = np.hypot(seen[:, 0], seen[:, 1])
        factor[rows] = np.hypot(grid[:, 0], grid[:, 1]) / horizontal
        curvature[rows] = (grid[:, 2] + o.ht[rows] - o.hi[rows] - seen[:, 2]) / horizontal**2
    return Reductions(earth=earth, computed=on_ground, shift=shift, factor=factor, curvature=curvature)
