"""Other pictures of a point's covariance: the pedal curve, and the circle of standards (Shekhovtsov and Shultsy 1986).

A and B are the semi-axes of the standard ellipse, and φ is the bearing of A.

The pedal curve reaches, on each bearing α, as far as the standard deviation in that direction:

    σ(α) = sqrt(A² cos²(α − φ) + B² sin²(α − φ))

The circle of standards has the radius R. Its centre lies on the bearing 2φ, at the distance e (the eccentricity) from
the pole, which is the point itself:

    inner form    R = (A + B) / 2    e = (A − B) / 2        outer form    R = (A − B) / 2    e = (A + B) / 2

Draw its diameter on the bearing 2α. The distance from the pole to the forward end is the standard deviation along a
line of bearing α, and the distance to the other end is that across it: σ² = e² + R² ± 2 e R cos(2φ − 2α).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..network.plane import as_xy, unit_vector
from .ellipses import LEAST_WIDTH, Ellipses, outlines, ring_angles

_CORNERS = 144
_MANY_FIGURES = 10_000  # from so many on, they get a third of the corners, to keep the layer small
_NO_VARIANCE = 1e-7  # σ_east σ_north over l² below this is rounding, and gives no correlation


class ErrorFigure(IntEnum):
    """The ways to draw a covariance, in the order of the options of Error figures."""

    ELLIPSE = 0
    PEDAL = 1
    CIRCLE = 2


@dataclass(frozen=True)
class CirclesOfStandards:
    """The circles and the quantities that go with them, one entry a point. Metres and radians, one sigma.

    The equivalent intersection is the pair of equally precise position lines that gives the same ellipse.
    """

    radius: np.ndarray  # R
    eccentricity: np.ndarray  # e
    centre: np.ndarray  # (n, 2): east and north from the pole
    rms_semi_axis: np.ndarray  # l = sqrt((A² + B²) / 2)
    intersection_angle: np.ndarray  # γ = 2 atan(B / A), between the two position lines
    line_bearings: np.ndarray  # (n, 2): φ ∓ γ / 2
    line_sd: np.ndarray  # l sin γ, across each position line
    compression: np.ndarray  # 1 − B / A
    point_error: np.ndarray  # Helmert's, sqrt(A² + B²)
    radial_error: np.ndarray  # the paper's formula 9, sqrt(A² + B² + 2 |cov_en|), which changes if the axes are rotated
    correlation: np.ndarray  # cov_en / (σ_east σ_north); NaN where one of the two is zero


def circles_of_standards(ellipses: Ellipses, outer: bool = False) -> CirclesOfStandards:
    """Returns the circles of ellipses whose major axis is above zero. The outer form is the paper's.

    cov_en = 2 e R sin 2φ        σ_north², σ_east² = l² ± 2 e R cos 2φ
    """
    major, minor, bearing = ellipses.major, ellipses.minor, ellipses.bearing
    half_sum, half_difference = (major + minor) / 2, (major - minor) / 2
    radius, eccentricity = (half_difference, half_sum) if outer else (half_sum, half_difference)
    rms = np.hypot(major, minor) / math.sqrt(2)
    angle = 2 * np.arctan2(minor, major)
    cov_en = 2 * radius * eccentricity * np.sin(2 * bearing)
    north_excess = 2 * radius * eccentricity * np.cos(2 * bearing)
    sd_product = np.sqrt(np.maximum(rms**4 - north_excess**2, 0.0))
    return CirclesOfStandards(
        radius=radius,
        eccentricity=eccentricity,
        centre=eccentricity[:, None] * as_xy(unit_vector(2 * bearing)),
        rms_semi_axis=rms,
        intersection_angle=angle,
        line_bearings=bearing[:, None] + np.outer(angle, (-0.5, 0.5)),
        line_sd=rms * np.sin(angle),
        compression=1 - minor / major,
        point_error=rms * math.sqrt(2),
        radial_error=np.sqrt(2 * (rms**2 + np.abs(cov_en))),
        correlation=np.clip(cov_en / np.where(sd_product > _NO_VARIANCE * rms**2, sd_product, np.nan), -1.0, 1.0),
    )


def figure_outlines(
    centres: np.ndarray, ellipses: Ellipses, figure: ErrorFigure, factor: float, outer: bool
) -> np.ndarray:
    """Returns the figures, magnified by `factor`, as closed rings (n, vertices, 2) of east and north in metres."""
    corners = _CORNERS if len(centres) < _MANY_FIGURES else _CORNERS // 3
    if figure == ErrorFigure.ELLIPSE:
        return outlines(centres, ellipses, factor, corners)
    angles = ring_angles(corners)
    major = ellipses.major[:, None]
    if figure == ErrorFigure.PEDAL:
        minor = np.maximum(ellipses.minor[:, None], LEAST_WIDTH * major)
        sd = np.hypot(major * np.cos(angles), minor * np.sin(angles))
        ring = sd[:, :, None] * as_xy(unit_vector(ellipses.bearing[:, None] + angles))
    else:
        circles = circles_of_standards(ellipses, outer)
        radius = np.maximum(circles.radius[:, None], LEAST_WIDTH * major)
        ring = circles.centre[:, None] + radius[:, :, None] * as_xy(unit_vector(angles))
    return centres[:, None, :2] + factor * ring
