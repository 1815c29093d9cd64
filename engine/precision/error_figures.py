"""Other pictures of a point's covariance: the pedal curve, and the circle of standards (Shekhovtsov and Shultsy 1986).

With the semi-axes A and B, the circle's radius and the distance from its centre to the pole, which is the point itself,
are their half-sum and half-difference. The centre lies on twice the bearing of the major axis. Draw the diameter on
twice the bearing of a side: from the pole to its forward end is the sd along that side, to the other the sd across.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .ellipses import Ellipses, outlines

_CORNERS = 144


class Figure(IntEnum):
    ELLIPSE = 0
    PEDAL = 1
    CIRCLE = 2


@dataclass(frozen=True)
class Standards:
    """Metres and radians, one sigma."""

    radius: np.ndarray
    eccentricity: np.ndarray
    centre: np.ndarray  # (n, 2): east and north from the pole
    # The equivalent intersection: two position lines of one accuracy that give the same ellipse.
    mean: np.ndarray  # l, the root mean square of the semi-axes
    angle: np.ndarray  # between the lines
    bearings: np.ndarray  # (n, 2)
    lateral: np.ndarray  # the sd of each line
    compression: np.ndarray
    point_error: np.ndarray
    radial: np.ndarray  # the paper's formula 9, which unlike the point error changes when the axes are turned
    correlation: np.ndarray  # between east and north


def standards_of(ellipses: Ellipses, outer: bool = False) -> Standards:
    """Of ellipses with a size. In the outer form, which is the paper's, the pole lies outside the circle."""
    major, minor, bearing = ellipses.major, ellipses.minor, ellipses.bearing
    half_sum, half_difference = (major + minor) / 2, (major - minor) / 2
    radius, eccentricity = (half_difference, half_sum) if outer else (half_sum, half_difference)
    mean, angle = np.hypot(major, minor) / math.sqrt(2), 2 * np.arctan2(minor, major)
    both, excess = (2 * radius * eccentricity * part(2 * bearing) for part in (np.sin, np.cos))
    product = np.sqrt(np.maximum(mean**4 - excess**2, 0.0))
    return Standards(
        radius,
        eccentricity,
        eccentricity[:, None] * _towards(2 * bearing),
        mean,
        angle,
        bearing[:, None] + np.outer(angle, (-0.5, 0.5)),
        mean * np.sin(angle),
        1 - minor / major,
        mean * math.sqrt(2),
        np.sqrt(2 * (mean**2 + np.abs(both))),
        np.clip(both / np.where(product > 1e-7 * mean**2, product, np.nan), -1.0, 1.0),
    )


def figure_outlines(centres: np.ndarray, ellipses: Ellipses, figure: Figure, factor: float, outer: bool) -> np.ndarray:
    """(n, vertices, 2) closed rings, east and north, magnified by `factor`."""
    corners = _CORNERS if len(centres) < 10_000 else _CORNERS // 3
    if figure == Figure.ELLIPSE:
        return outlines(centres, ellipses, factor, corners)
    turn = np.linspace(0, math.tau, corners + 1)
    turn[-1] = 0.0
    # A figure without width would be no valid polygon.
    major, least = ellipses.major[:, None], 1e-3 * ellipses.major[:, None]
    if figure == Figure.PEDAL:
        reach = np.hypot(major * np.cos(turn), np.maximum(ellipses.minor[:, None], least) * np.sin(turn))
        ring = reach[:, :, None] * _towards(ellipses.bearing[:, None] + turn)
    else:
        circle = standards_of(ellipses, outer)
        ring = circle.centre[:, None] + np.maximum(circle.radius[:, None], least)[:, :, None] * _towards(turn)
    return centres[:, None, :2] + factor * ring


def _towards(bearing: np.ndarray) -> np.ndarray:
    return np.stack([np.sin(bearing), np.cos(bearing)], axis=-1)
