"""Error ellipses, absolute and relative, and the polygons that draw them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri

from .. import ties
from ..adjustment.solution import Solution
from ..network.graph import observed_pairs
from ..network.kinds import ENDS, USES_POSITION

LEAST_WIDTH = 1e-3  # of a drawn figure, as a share of its major axis: a flat one would be no valid polygon

# An automatic magnification gives a typical semi-axis the smaller of these two lengths on the map.
_SHARE_OF_EXTENT = 0.07
_SHARE_OF_SPACING = 0.3  # the spacing of the stations is taken as the extent over the root of their number


@dataclass(frozen=True)
class Ellipses:
    """Standard (one sigma) error ellipses, one an entry."""

    major: np.ndarray  # semi-axes in metres
    minor: np.ndarray
    bearing: np.ndarray  # of the major axis, in radians in [0, pi); 0 for a circle, NaN for a point

    def take(self, rows: np.ndarray) -> Ellipses:
        """Returns the ellipses at these indices."""
        return Ellipses(self.major[rows], self.minor[rows], self.bearing[rows])


def ellipses_of(covariances: np.ndarray) -> Ellipses:
    """Returns the standard ellipses of covariances (n, 2, 2) or (n, 3, 3) in m², in the order east, north.

    The squared semi-axes are the eigenvalues of the horizontal block:

        mean = (var_east + var_north) / 2        spread = sqrt(((var_north − var_east) / 2)² + cov_en²)
        major² = mean + spread                   minor² = mean − spread
        bearing = atan2(2 cov_en, var_north − var_east) / 2
    """
    var_east = covariances[:, 0, 0]
    var_north = covariances[:, 1, 1]
    cov_en = covariances[:, 0, 1]
    mean = (var_east + var_north) / 2
    spread = np.hypot((var_north - var_east) / 2, cov_en)
    major = np.sqrt(np.maximum(mean + spread, 0.0))
    minor = np.sqrt(np.maximum(mean - spread, 0.0))
    bearing = np.nan_to_num(np.arctan2(2 * cov_en, var_north - var_east)) / 2 % math.pi
    # Rounding alone would give a circle its bearing, and an axis that points north either 0 or pi.
    northward = (spread <= ties.NEAR * mean) | (bearing > math.pi - ties.NEAR)
    return Ellipses(major, minor, np.where(major > 0, np.where(northward, 0.0, bearing), np.nan))


def point_ellipses(solution: Solution) -> Ellipses:
    """Returns the standard ellipse of every station, scaled by the solution's variance factor."""
    return ellipses_of(solution.point_covariances() * solution.variance_factor)


def relative_ellipses(solution: Solution) -> tuple[np.ndarray, np.ndarray, Ellipses]:
    """Returns the stations a and b of each observed line, and the standard ellipse of b's position minus a's.

    Its covariance is C_aa + C_bb − C_ab − C_ba, scaled by the variance factor. Lines between fixed stations
    are omitted.
    """
    o = solution.network.observations
    a, b = observed_pairs(solution.network, o.enabled & USES_POSITION[o.kind] & (ENDS[o.kind] > 1))
    adjusted = solution.unknowns.coordinate[:, 0] >= 0
    has_error = adjusted[a] | adjusted[b]
    a, b = a[has_error], b[has_error]
    return a, b, ellipses_of(solution.line_covariances(a, b) * solution.variance_factor)


def confidence_factor(solution: Solution, dimensions: int = 2) -> float:
    """Returns k, which enlarges a standard interval (1 dimension), ellipse (2) or ellipsoid (3) to a confidence region.

    With the quantiles at the solution's confidence:

        a priori        k² = χ²(dimensions)                    2.448² for an ellipse at 95 %
        a posteriori    k² = dimensions · F(dimensions, dof)
    """
    confidence = solution.settings.confidence
    if solution.a_posteriori:
        return math.sqrt(dimensions * fdtri(dimensions, solution.dof, confidence))
    return math.sqrt(chdtri(dimensions, 1 - confidence))


def round_scale(positions: np.ndarray, semi_axes: np.ndarray) -> float:
    """Returns a magnification at which figures of these sizes show on a map of these stations, and seldom overlap.

    It is 1, 2 or 5 times a power of ten, and at least 1. `positions` is (stations, 2 or 3). Both are in metres.
    """
    positions = positions[~np.isnan(positions[:, 0])]
    sizes = semi_axes[semi_axes > 0]
    if not sizes.size or len(positions) < 2:
        return 1.0
    extent = float(np.hypot(*np.ptp(positions[:, :2], axis=0)))
    size_on_map = extent * min(_SHARE_OF_EXTENT, _SHARE_OF_SPACING / math.sqrt(len(positions)))
    # One weak station must not shrink all the others to dots: it may be drawn up to three times too large.
    typical_size = max(np.percentile(sizes, 90), sizes.max() / 3)
    wanted = size_on_map / typical_size * (1 + ties.NEAR)
    if wanted <= 1:
        return 1.0
    power = 10.0 ** math.floor(math.log10(wanted))
    return power * max(step for step in (1, 2, 5) if step * power <= wanted * (1 + 1e-12))


def ring_angles(corners: int) -> np.ndarray:
    """Returns corners + 1 equally spaced angles in radians. The last equals the first, which closes a ring."""
    angles = np.linspace(0, math.tau, corners + 1)
    angles[-1] = 0.0
    return angles


def outlines(centres: np.ndarray, ellipses: Ellipses, factor: float, corners: int = 72) -> np.ndarray:
    """Returns the ellipses, magnified by `factor`, as closed rings (n, corners + 1, 2) of east and north in metres."""
    angles = ring_angles(corners)
    minor = np.maximum(ellipses.minor, LEAST_WIDTH * ellipses.major)
    along = np.outer(ellipses.major * factor, np.cos(angles))
    across = np.outer(minor * factor, np.sin(angles))
    sin, cos = np.sin(ellipses.bearing)[:, None], np.cos(ellipses.bearing)[:, None]
    return np.stack([along * sin + across * cos, along * cos - across * sin], axis=-1) + centres[:, None, :2]
