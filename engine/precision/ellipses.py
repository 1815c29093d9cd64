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


@dataclass(frozen=True)
class Ellipses:
    """One sigma, in metres. The bearing of the major axis lies in [0, pi); 0 for a circle, NaN for a point."""

    major: np.ndarray
    minor: np.ndarray
    bearing: np.ndarray

    def take(self, rows: np.ndarray) -> Ellipses:
        return Ellipses(self.major[rows], self.minor[rows], self.bearing[rows])


def ellipses_of(covariances: np.ndarray) -> Ellipses:
    """From (n, 2, 2) or (n, 3, 3) covariances in the order east, north."""
    east, north, both = covariances[:, 0, 0], covariances[:, 1, 1], covariances[:, 0, 1]
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, both)
    major, minor = np.sqrt(np.maximum(mean + spread, 0.0)), np.sqrt(np.maximum(mean - spread, 0.0))
    bearing = np.nan_to_num(np.arctan2(2 * both, north - east)) / 2 % math.pi
    # Rounding alone would give a circle its bearing, and an axis that points north either 0 or pi.
    northward = (spread <= ties.NEAR * mean) | (bearing > math.pi - ties.NEAR)
    return Ellipses(major, minor, np.where(major > 0, np.where(northward, 0.0, bearing), np.nan))


def point_ellipses(solution: Solution) -> Ellipses:
    """Scaled by the variance factor in use."""
    return ellipses_of(solution.point_covariances() * solution.variance_factor)


def relative_ellipses(solution: Solution) -> tuple[np.ndarray, np.ndarray, Ellipses]:
    """The two stations and the ellipse of each observed line, but for lines between fixed stations."""
    o = solution.network.observations
    a, b = observed_pairs(solution.network, o.enabled & USES_POSITION[o.kind] & (ENDS[o.kind] > 1))
    moves = solution.unknowns.coordinate[:, 0] >= 0
    a, b = a[moves[a] | moves[b]], b[moves[a] | moves[b]]
    return a, b, ellipses_of(solution.line_covariances(a, b) * solution.variance_factor)


def confidence_factor(solution: Solution, dimensions: int = 2) -> float:
    """From one sigma to the confidence region: by F where sigma0 was estimated, else by chi-square."""
    confidence = solution.settings.confidence
    if solution.a_posteriori:
        return math.sqrt(dimensions * fdtri(dimensions, solution.dof, confidence))
    return math.sqrt(chdtri(dimensions, 1 - confidence))


def round_scale(plan: np.ndarray, semi_axes: np.ndarray) -> float:
    """A magnification of 1, 2 or 5 times a power of ten, at which figures of these sizes show and seldom overlap."""
    plan, sizes = plan[~np.isnan(plan[:, 0])], semi_axes[semi_axes > 0]
    if not sizes.size or len(plan) < 2:
        return 1.0
    extent = float(np.hypot(*np.ptp(plan[:, :2], axis=0)))
    room = extent * min(0.07, 0.3 / math.sqrt(len(plan)))
    # One weak station must not shrink all the others to dots.
    wanted = room / max(np.percentile(sizes, 90), sizes.max() / 3) * (1 + ties.NEAR)
    if wanted <= 1:
        return 1.0
    power = 10.0 ** math.floor(math.log10(wanted))
    return power * max(step for step in (1, 2, 5) if step * power <= wanted * (1 + 1e-12))


def outlines(centres: np.ndarray, ellipses: Ellipses, factor: float, corners: int = 72) -> np.ndarray:
    """(n, corners + 1, 2) closed rings, east and north, with a vertex at each end of each axis."""
    angle = np.linspace(0, math.tau, corners + 1)
    angle[-1] = 0.0
    # A held line gives a flat ellipse, which would be no valid polygon.
    minor = np.maximum(ellipses.minor, 1e-3 * ellipses.major)
    along, across = np.outer(ellipses.major * factor, np.cos(angle)), np.outer(minor * factor, np.sin(angle))
    sin, cos = np.sin(ellipses.bearing)[:, None], np.cos(ellipses.bearing)[:, None]
    return np.stack([along * sin + across * cos, along * cos - across * sin], axis=-1) + centres[:, None, :2]
