"""Where stations lie on the ellipsoid, and how the grid is stretched and turned there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, listing
from ..network.model import Frame
from .frames import lonlat_of
from .proj_thread import crs_facts

_STEP = 50.0  # metres, for differencing the projection


@dataclass(frozen=True)
class Ground:
    """One row a station."""

    foot: np.ndarray  # (n, 3) geocentric, on the ellipsoid
    horizon: np.ndarray  # (n, 3, 3) geocentric to east, north, up
    radii: np.ndarray  # (n, 2) of curvature, towards east and north
    stretch: np.ndarray  # (n, 2, 2) grid steps to steps on the ellipsoid, along the grid's own axes
    convergence: np.ndarray  # true azimuth less grid bearing

    @property
    def scale(self) -> np.ndarray:
        """The point scale factor; where it depends on direction, its geometric mean."""
        s = self.stretch
        return 1 / np.sqrt(s[:, 0, 0] * s[:, 1, 1] - s[:, 0, 1] * s[:, 1, 0])


def ground_at(frame: Frame, plan: np.ndarray, names: np.ndarray | None = None) -> Ground:
    """For (n, 2) engine coordinates, none of them NaN, in a frame that has a grid. An error gives their `names`."""
    facts = crs_facts(frame.grid)
    a, squared = facts.semi_major, 1 - (facts.semi_minor / facts.semi_major) ** 2
    steps = np.array([[0, 0], [_STEP, 0], [-_STEP, 0], [0, _STEP], [0, -_STEP]])
    lon, lat = lonlat_of(frame, (plan + steps[:, None]).reshape(-1, 2)).T.reshape(2, 5, -1)
    if np.isnan(lat).any():
        outside = [] if names is None else list(names[np.isnan(lat).any(axis=0)])
        which = f": {listing(outside)}" if outside else ""
        raise InputError(
            f"Part of the network lies outside the projection {frame.name}{which}. Check the CRS, the units and the "
            "coordinates of the control.",
            outside,
        )
    sin, cos, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    normal = a / np.sqrt(1 - squared * sin**2)
    foot = np.stack([normal * cos * cos_lon, normal * cos * sin_lon, normal * (1 - squared) * sin], axis=-1)
    sin, cos, sin_lon, cos_lon, normal = sin[0], cos[0], sin_lon[0], cos_lon[0], normal[0]
    horizon = np.array(
        [
            [-sin_lon, cos_lon, np.zeros(len(plan))],
            [-sin * cos_lon, -sin * sin_lon, cos],
            [cos * cos_lon, cos * sin_lon, sin],
        ]
    ).transpose(2, 0, 1)
    jacobian = horizon[:, :2] @ np.stack([foot[1] - foot[2], foot[3] - foot[4]], axis=-1) / (2 * _STEP)
    # The polar decomposition: a turn, and a symmetric stretch that is a plain scale where the projection is conformal.
    convergence = np.arctan2(jacobian[:, 0, 1] - jacobian[:, 1, 0], jacobian[:, 0, 0] + jacobian[:, 1, 1])
    stretch = clockwise(-convergence)[:, :2, :2] @ jacobian
    radii = np.column_stack([normal, normal**3 * (1 - squared) / a**2])
    return Ground(foot[0], horizon, radii, stretch, convergence)


def clockwise(angle: np.ndarray) -> np.ndarray:
    """(n, 3, 3) matrices that add these angles to the bearing of a vector."""
    turn = np.zeros((len(angle), 3, 3))
    turn[:, 0, 0] = turn[:, 1, 1] = np.cos(angle)
    turn[:, 0, 1] = np.sin(angle)
    turn[:, 1, 0] = -turn[:, 0, 1]
    turn[:, 2, 2] = 1.0
    return turn
