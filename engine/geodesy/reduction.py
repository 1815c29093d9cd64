"""Ground to grid: what an instrument on the curved Earth sees between two stations given by grid coordinates.

Rather than add up separate corrections, the stations are placed on the ellipsoid and the sight between them is
computed there. That holds scale factor, height, arc-to-chord, convergence and curvature at once, in any projection.
Horizontal directions are those between the feet of the normals, and the geoid is parallel to the ellipsoid.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..errors import InputError
from ..log import Log
from ..network.kinds import KINDS, Kind, Space, in_space
from ..network.model import Network, Use
from ..parameters import adjustment as declared
from .ellipsoid import Ground, clockwise, ground_at

EARTH_RADIUS = 6_371_000.0


class Mode(IntEnum):
    """The options of the parameter REDUCTION."""

    AUTOMATIC = 0
    NONE = 1
    CURVATURE = 2


@dataclass(frozen=True)
class Reduction:
    """How observations are brought from the ground to the grid. Heights are metres."""

    mode: Mode = Mode.AUTOMATIC
    mean_height: float | None = None  # of stations without one; None takes the mean of the others
    geoid_separation: float = 0.0  # geoid above ellipsoid
    refraction: float = declared.REFRACTION.default


@dataclass(frozen=True)
class Earth:
    """The Earth's shape at the stations' present positions, for the spaces that need it."""

    spaces: frozenset[Space]
    refraction: float
    plan: np.ndarray  # (n, 2) positions
    height: np.ndarray  # above the ellipsoid
    ground: Ground | None  # None on a local plane with curvature
    maps: dict[Space, np.ndarray]  # (n, 3, 3): a coordinate difference to a vector in that space, to first order


def curved_spaces(network: Network, reduction: Reduction) -> frozenset[Space]:
    """Returns the spaces of this network's observations that differ from the plane."""
    o = network.observations
    kinds = [KINDS[code] for code in np.flatnonzero(np.bincount(o.kind))]
    present = {kind.space for kind in kinds}
    if not network.frame.grid:
        geocentric = o.enabled & in_space(o.kind, Space.GEOCENTRIC)
        if geocentric.any():
            raise InputError(
                f"{network.describe(int(np.argmax(geocentric)))} is geocentric, which needs stations with a CRS and "
                "at least one position. Set the CRS, or give local components as de, dn and du."
            )
        wanted = set()
    elif reduction.mode == Mode.AUTOMATIC:
        wanted = set(Space) - {Space.GRID}
    else:
        wanted = {Space.TRUE, Space.GEOCENTRIC}  # these have no meaning on a plane
    if reduction.mode == Mode.CURVATURE:
        wanted.add(Space.SIGHT)
    return frozenset(wanted & present)


def mean_height(xyz: np.ndarray, reduction: Reduction) -> float:
    """Returns the height in metres at which stations without one are taken."""
    known = xyz[~np.isnan(xyz[:, 2]), 2]
    if reduction.mean_height is not None:
        return reduction.mean_height
    return float(known.mean()) if known.size else 0.0


def earth_at(network: Network, xyz: np.ndarray, reduction: Reduction) -> Earth | None:
    """Returns the Earth at these coordinates, or None where the network lies on a plane.

    The height above the ellipsoid is h = H + N, with N the geoid separation. At that height a step on the ellipsoid is
    longer by 1 + h / R, with R the mean of the two radii of curvature.
    """
    spaces = curved_spaces(network, reduction)
    placed = ~np.isnan(xyz[:, 0])
    if not spaces or not placed.any():
        return None
    positions = np.where(placed[:, None], xyz[:, :2], xyz[placed][0, :2])
    height = np.where(np.isnan(xyz[:, 2]), mean_height(xyz, reduction), xyz[:, 2]) + reduction.geoid_separation
    projected = spaces - {Space.SIGHT} if reduction.mode == Mode.CURVATURE else spaces
    if not projected:
        return Earth(spaces, reduction.refraction, positions, height, None, {})
    ground = ground_at(
        network.frame, positions, network.stations.name if len(positions) == len(network.stations) else None
    )
    level = np.zeros((len(positions), 3, 3))
    level[:, :2, :2] = ground.stretch * (1 + height / ground.radii.mean(axis=1))[:, None, None]
    level[:, 2, 2] = 1.0
    maps = dict.fromkeys(projected & {Space.LEVEL, Space.SIGHT}, level)
    if projected - set(maps):
        true = clockwise(ground.convergence) @ level
        for space in projected - set(maps):
            maps[space] = ground.horizon.transpose(0, 2, 1) @ true if space == Space.GEOCENTRIC else true
    return Earth(spaces, reduction.refraction, positions, height, ground, maps)


def seen_vector(
    earth: Earth, kind: Kind, at: np.ndarray, to: np.ndarray, hi: np.ndarray | float, ht: np.ndarray | float
) -> np.ndarray:
    """Returns (n, 3) metres from instrument to target, in the space in which this type is measured.

    With D the horizontal length, R the radius of curvature along the line and k the refraction coefficient:

        on a local plane        the zenith angle grows by (1 − k) D / 2R
        on the ellipsoid        the chord is exact, and refraction takes k D / 2R from its zenith angle
        a horizontal distance   is c (1 + c² / 24R²) (1 + h / R), for the chord c between the feet and the mean height h
        R at the azimuth α      1 / R = sin²α / N + cos²α / M (Euler)
    """
    low, high = earth.height[at] + hi, earth.height[to] + ht
    ground = earth.ground
    if ground is None or kind.space not in earth.maps:
        level = earth.plan[to] - earth.plan[at]
        half = np.hypot(*level.T) / (2 * EARTH_RADIUS)
        return _dipped(np.column_stack([level, high - low]), half * (1 - earth.refraction))
    chord = ground.foot[to] - ground.foot[at]
    if kind.raised:
        chord += ground.horizon[to, 2] * high[:, None] - ground.horizon[at, 2] * low[:, None]
    if kind.space == Space.GEOCENTRIC:
        return chord
    local = np.einsum("nij,nj->ni", ground.horizon[at], chord)
    if kind.space in (Space.TRUE, Space.LOCAL):
        return local
    east, north = local[:, 0] ** 2, local[:, 1] ** 2
    # Euler's curvature along the sight.
    radii = (ground.radii[at] + ground.radii[to]) / 2
    curvature = (east / radii[:, 0] + north / radii[:, 1]) / np.maximum(east + north, 1e-18)
    level = np.sqrt(east + north)
    if kind.space == Space.LEVEL:
        length = np.sqrt(east + north + local[:, 2] ** 2)
        arc = length * (1 + (length * curvature) ** 2 / 24) * (1 + (low + high) / 2 * curvature)
        return local * (arc / np.maximum(level, 1e-9))[:, None]
    cos, sin = np.cos(ground.convergence)[at], np.sin(ground.convergence)[at]
    local[:, 0], local[:, 1] = cos * local[:, 0] - sin * local[:, 1], sin * local[:, 0] + cos * local[:, 1]
    return _dipped(local, -earth.refraction * level * curvature / 2) if kind.raised else local


def _dipped(vector: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """The same lengths and bearings, with the zenith angles greater by `angle`."""
    level, up = np.maximum(np.hypot(vector[:, 0], vector[:, 1]), 1e-12), vector[:, 2]
    cos, sin = np.cos(angle), np.sin(angle)
    return np.column_stack([vector[:, :2] * (cos + up * sin / level)[:, None], up * cos - level * sin])


def describe_reduction(network: Network, xyz: np.ndarray, reduction: Reduction, earth: Earth | None, log: Log) -> str:
    """Returns what was applied, in words, for the log and the report."""
    o = network.observations
    if not network.frame.grid and in_space(o.kind[o.enabled], Space.TRUE).any():
        log.warn("The stations have no CRS, so true azimuths are taken as grid bearings.")
    refraction = f"curvature and refraction (k = {reduction.refraction:g})"
    if earth is None:
        if (o.use == Use.DERIVED).any() and Space.SIGHT in curved_spaces(network, reduction):
            return f"{refraction} on the trigonometric heights."
        return "none, so the observations are adjusted on a plane as they are."
    sentences = []
    if reduction.mode == Mode.CURVATURE:
        sentences.append(f"a local plane, with {refraction} on zenith angles.")
    if earth.ground is not None and reduction.mode != Mode.AUTOMATIC:
        sentences.append(f"only true azimuths and geocentric vectors are brought to the grid of {network.frame.name}.")
    elif earth.ground is not None:
        scale, turn = earth.ground.scale, np.degrees(earth.ground.convergence)
        sentences.append(
            f"from the ground to the grid of {network.frame.name}: scale factor {scale.min():.7f} to "
            f"{scale.max():.7f}, height factor for {earth.height.min():.0f} to {earth.height.max():.0f} m above the "
            f"ellipsoid (geoid separation {reduction.geoid_separation:g} m), arc-to-chord, convergence of "
            f"{turn.min():.4f}° to {turn.max():.4f}° on true azimuths, {refraction}."
        )
        lengths = o.enabled & in_space(o.kind, Space.LEVEL)
        if np.isnan(xyz[np.append(o.at[lengths], o.to[lengths]), 2]).any():
            sentences.append(f"Stations without a height are taken at {mean_height(xyz, reduction):.1f} m.")
            if reduction.mean_height is None and np.isnan(xyz[:, 2]).all():
                log.warn(
                    "No station has a height, so distances are reduced as if measured at sea level. Every 100 m of "
                    "height left out is 16 mm per km: set the mean height."
                )
        elif reduction.mean_height is not None and abs(earth.height.mean() - reduction.mean_height) > 100:
            log.warn(f"The mean height of {reduction.mean_height:g} m is not used, as the stations have their own.")
    return " ".join([sentences[0], *(sentence[0].upper() + sentence[1:] for sentence in sentences[1:])])
