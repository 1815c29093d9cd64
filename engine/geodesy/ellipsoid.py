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
class Ellipsoid:
    """An ellipsoid of revolution. Latitudes φ and longitudes λ are radians."""

    semi_major_axis: float  # a, in metres
    eccentricity_squared: float  # e² = 1 − b² / a²

    def prime_vertical_radius(self, latitude: np.ndarray) -> np.ndarray:
        """Returns the radius of curvature towards east in metres, N = a / sqrt(1 − e² sin²φ)."""
        return self.semi_major_axis / np.sqrt(1 - self.eccentricity_squared * np.sin(latitude) ** 2)

    def meridian_radius(self, latitude: np.ndarray) -> np.ndarray:
        """Returns the radius of curvature towards north in metres, M = N³ (1 − e²) / a²."""
        return self.prime_vertical_radius(latitude) ** 3 * (1 - self.eccentricity_squared) / self.semi_major_axis**2

    def geocentric(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """Returns (..., 3) metres of points on the surface: N (cos φ cos λ, cos φ sin λ, (1 − e²) sin φ)."""
        radius = self.prime_vertical_radius(latitude)
        from_axis = radius * np.cos(latitude)
        z = radius * (1 - self.eccentricity_squared) * np.sin(latitude)
        return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), z], axis=-1)


@dataclass(frozen=True)
class Ground:
    """The ellipsoid and the grid at each station. Metres and radians."""

    foot: np.ndarray  # (n, 3) geocentric: the foot of the normal on the ellipsoid
    horizon: np.ndarray  # (n, 3, 3) geocentric to east, north, up
    radii: np.ndarray  # (n, 2) of curvature: in the prime vertical, and in the meridian
    stretch: np.ndarray  # (n, 2, 2) grid steps to steps on the ellipsoid, along the grid's own axes
    convergence: np.ndarray  # true azimuth minus grid bearing

    @property
    def scale(self) -> np.ndarray:
        """Returns the point scale factor; where it depends on direction, its geometric mean."""
        s = self.stretch
        return 1 / np.sqrt(s[:, 0, 0] * s[:, 1, 1] - s[:, 0, 1] * s[:, 1, 0])


def ground_at(frame: Frame, positions: np.ndarray, names: np.ndarray | None = None) -> Ground:
    """Returns the ellipsoid and the grid at (n, 2) positions in metres east and north, none of them NaN.

    The frame must have a grid. The error for positions outside it gives their `names`.

    J, the derivative of the steps east and north on the ellipsoid by those on the grid, is taken by central
    differences, so any projection will do. Its polar decomposition J = R(γ) S gives the convergence γ and the symmetric
    stretch S, which is 1 / scale factor where the projection is conformal.
    """
    facts = crs_facts(frame.grid)
    ellipsoid = Ellipsoid(facts.semi_major, 1 - (facts.semi_minor / facts.semi_major) ** 2)
    steps = np.array([[0, 0], [_STEP, 0], [-_STEP, 0], [0, _STEP], [0, -_STEP]])
    longitude, latitude = lonlat_of(frame, (positions + steps[:, None]).reshape(-1, 2)).T.reshape(2, len(steps), -1)
    _refuse_outside(frame, np.isnan(latitude).any(axis=0), names)
    foot, east, west, north, south = ellipsoid.geocentric(longitude, latitude)
    horizon = horizon_rotation(longitude[0], latitude[0])
    jacobian = horizon[:, :2] @ np.stack([east - west, north - south], axis=-1) / (2 * _STEP)
    convergence = np.arctan2(jacobian[:, 0, 1] - jacobian[:, 1, 0], jacobian[:, 0, 0] + jacobian[:, 1, 1])
    return Ground(
        foot=foot,
        horizon=horizon,
        radii=np.column_stack([ellipsoid.prime_vertical_radius(latitude[0]), ellipsoid.meridian_radius(latitude[0])]),
        stretch=clockwise(-convergence)[:, :2, :2] @ jacobian,
        convergence=convergence,
    )


def _refuse_outside(frame: Frame, outside: np.ndarray, names: np.ndarray | None) -> None:
    if outside.any():
        named = [] if names is None else list(names[outside])
        which = f": {listing(named)}" if named else ""
        raise InputError(
            f"Part of the network lies outside the projection {frame.name}{which}. Check the CRS, the units and the "
            "coordinates of the control.",
            named,
        )


def horizon_rotation(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Returns (n, 3, 3) matrices whose rows are the geocentric unit vectors towards east, north and up."""
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    east = [-sin_lon, cos_lon, np.zeros(len(latitude))]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.array([east, north, up]).transpose(2, 0, 1)


def clockwise(angle: np.ndarray) -> np.ndarray:
    """Returns (n, 3, 3) matrices that add these angles, in radians, to the bearing of a vector."""
    turn = np.zeros((len(angle), 3, 3))
    turn[:, 0, 0] = turn[:, 1, 1] = np.cos(angle)
    turn[:, 0, 1] = np.sin(angle)
    turn[:, 1, 0] = -turn[:, 0, 1]
    turn[:, 2, 2] = 1.0
    return turn
