"""The one convention for plane coordinates.

Arrays hold east, then north, in metres. Where complex arithmetic is shorter, a point or a vector is east + i·north, so
that multiplying by i turns it anticlockwise on the map. Bearings are radians, clockwise from north.
"""

from __future__ import annotations

import numpy as np


def as_points(xy: np.ndarray) -> np.ndarray:
    """Returns east + i·north for an array whose last axis starts with east and north."""
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(points: np.ndarray) -> np.ndarray:
    """Returns complex points as an array (..., 2) of east and north."""
    return np.stack([points.real, points.imag], axis=-1)


def bearing_of(vector: np.ndarray) -> np.ndarray:
    """Returns the bearing of each complex vector in radians, from -pi to pi."""
    return np.arctan2(vector.real, vector.imag)


def unit_vector(bearing: np.ndarray) -> np.ndarray:
    """Returns the complex vector of length one along each bearing, which is in radians."""
    return np.sin(bearing) + 1j * np.cos(bearing)
