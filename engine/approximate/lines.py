"""What the observations say of each line: its length, its rise, and its bearing within a bundle.

A bundle is a set of lines whose bearings are known relative to each other, through direction sets, angles and
azimuths. Positions here are complex, north + i·east, so that the argument of a vector is its bearing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from ..adjustment.unknowns import shared_extras
from ..geodesy.reduction import Reduction, earth_at
from ..network.graph import line_keys
from ..network.kinds import ENDS, Space, is_kind
from ..network.model import Extra, Network
from ..network.units import MM
from .potentials import Edges, medians, potentials

NORTH = 0  # the bundle that azimuths belong to
PLUMB_LENGTH = 1e-9  # metres
_GROSS_ANGLE = 0.002


@dataclass(frozen=True)
class Measured:
    """Medians for each line, from the lower-numbered station `a` to `b`. NaN where nothing was observed."""

    a: np.ndarray
    b: np.ndarray
    fore: np.ndarray  # the line of each observation; -1 for one that is not used
    back: np.ndarray
    distance: np.ndarray  # on the grid
    slope: np.ndarray
    sd: np.ndarray
    vector: np.ndarray  # (lines, 3) east, north, up
    scale: float  # grid over ground
    convergence: float


@dataclass(frozen=True)
class Lines:
    a: np.ndarray
    b: np.ndarray
    length: np.ndarray  # 0 where unknown
    sd: np.ndarray
    bundle: np.ndarray  # -1 where unknown
    direction: np.ndarray  # of size one, in the bundle's own orientation


def measure(network: Network, xyz: np.ndarray, reduction: Reduction) -> Measured:
    o, n = network.observations, len(network.stations)
    sights, angles = (np.flatnonzero(o.enabled & (ENDS[o.kind] > ends)) for ends in (1, 2))
    at, to = np.append(o.at[sights], o.at[angles]), np.append(o.to[sights], o.back[angles])
    keys, line = np.unique(line_keys(network, at, to), return_inverse=True)
    fore, back = np.full(len(o), -1), np.full(len(o), -1)
    fore[sights], back[angles] = line[: sights.size], line[sights.size :]

    def median(values: np.ndarray, *kinds: str) -> np.ndarray:
        rows = o.enabled & is_kind(o.kind, *kinds)
        return medians(values[rows], fore[rows], keys.size)

    maps = _maps_at_centre(network, xyz, reduction)
    level = maps.get(Space.LEVEL, maps.get(Space.SIGHT, np.eye(3)))
    scale = 1 / math.sqrt(np.linalg.det(level))
    true = maps.get(Space.TRUE, np.eye(3))
    sense = np.where(o.at < o.to, 1.0, -1.0)
    vector = np.full((keys.size, 3), np.nan)
    for space, kinds in ((Space.LOCAL, ("de", "dn", "du")), (Space.GEOCENTRIC, ("dx", "dy", "dz"))):
        if is_kind(o.kind, *kinds).any():
            parts = np.column_stack([median(o.value * sense, kind) for kind in kinds])
            if space == Space.LOCAL:
                parts[:, :2] = parts[:, :2] @ np.linalg.inv(maps.get(space, np.eye(3))[:2, :2]).T
            else:
                parts = parts @ np.linalg.inv(maps.get(space, np.eye(3))).T
            parts[:, 2] += median((o.hi - o.ht) * sense, kinds[2])
            vector = np.where(np.isnan(vector), parts, vector)
    distance, slope = median(o.value, "distance") * scale, median(o.value, "slope")
    sd = median(o.sd, "distance", "slope")
    a, b = np.divmod(keys, n)
    return Measured(a, b, fore, back, distance, slope, sd, vector, scale, math.atan2(true[0, 1], true[0, 0]))


def _maps_at_centre(network: Network, xyz: np.ndarray, reduction: Reduction) -> dict[Space, np.ndarray]:
    centre = [np.median(axis[~np.isnan(axis)]) if not np.isnan(axis).all() else np.nan for axis in xyz.T]
    earth = earth_at(network, np.array([centre]), reduction)
    return {space: maps[0] for space, maps in earth.maps.items()} if earth else {}


def level_lengths(network: Network, measured: Measured, heights: np.ndarray) -> np.ndarray:
    """Of each line on the grid; NaN where unknown. `heights` serve a slope distance or zenith angle that is alone."""
    o, count = network.observations, measured.a.size
    zenith, slope = (np.flatnonzero(o.enabled & is_kind(o.kind, kind)) for kind in ("zenith", "slope"))
    rise = heights[o.to[slope]] + o.ht[slope] - heights[o.at[slope]] - o.hi[slope]
    sources = (
        np.hypot(measured.vector[:, 0], measured.vector[:, 1]),
        measured.slope * medians(np.abs(np.sin(o.value[zenith])), measured.fore[zenith], count) * measured.scale,
        medians(np.sqrt(np.maximum(o.value[slope] ** 2 - rise**2, 0.0)), measured.fore[slope], count) * measured.scale,
    )
    steep = zenith[np.abs(np.cos(o.value[zenith])) > 0.02]
    run = (heights[o.to[steep]] + o.ht[steep] - heights[o.at[steep]] - o.hi[steep]) * np.tan(o.value[steep])
    length = measured.distance
    for source in (*sources, medians(np.where(run > 0, run, np.nan), measured.fore[steep], count)):
        length = np.where(np.isnan(length), source, length)
    return length


def plan_lines(network: Network, measured: Measured, heights: np.ndarray) -> Lines:
    length = level_lengths(network, measured, heights)
    bundle, bearing = _bundles(network, measured)
    plumb = length < 1e-6
    bundle[plumb], length[plumb] = NORTH, PLUMB_LENGTH  # any bearing will do, and makes the line a vector
    useful = ~np.isnan(length) | (bundle >= 0)
    length = np.nan_to_num(length)
    sd = np.where(np.isnan(measured.sd), 3 * MM, measured.sd) + 1e-5 * length
    return Lines(*(column[useful] for column in (measured.a, measured.b, length, sd, bundle, np.exp(1j * bearing))))


def with_rough_scale(lines: Lines, measured: Measured) -> Lines:
    """Where no line has a length, the longest slope distance is taken as level, such as that of a scale bar."""
    if lines.length.any() or np.isnan(measured.slope).all():
        return lines
    bar = int(np.nanargmax(measured.slope))
    row = (measured.a[bar], measured.b[bar], measured.slope[bar], 0.1 * measured.slope[bar], -1, 1 + 0j)
    return Lines(*(np.append(getattr(lines, field.name), value) for field, value in zip(fields(Lines), row)))


def _bundles(network: Network, measured: Measured) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of the graph are north, the lines, the direction sets, and the groups with a swing of their own."""
    o, count = network.observations, measured.a.size
    rows = np.flatnonzero(o.enabled & is_kind(o.kind, "direction", "angle", "azimuth", "true_azimuth"))
    kind, at, back = o.kind[rows], o.at[rows], o.back[rows]
    first_group = 1 + count + o.set.max(initial=-1) + 1
    origin = np.where(shared_extras(network)[rows] & int(Extra.SWING), first_group + o.group[rows], 0)
    origin = np.where(o.set[rows] >= 0, 1 + count + o.set[rows], origin)
    origin = np.where(back >= 0, 1 + measured.back[rows], origin)
    turned = (at > o.to[rows]) ^ ((back >= 0) & (at > back))
    value = o.value[rows] + math.pi * turned - measured.convergence * is_kind(kind, "true_azimuth")
    vectors = np.flatnonzero(~np.isnan(measured.vector[:, :2]).any(axis=1))
    a = np.append(origin, np.zeros(vectors.size, int))
    b = 1 + np.append(measured.fore[rows], vectors)
    value = np.append(value, np.arctan2(*measured.vector[vectors, :2].T))
    nodes = first_group + len(network.groups)
    label, bearing = potentials(Edges(a, b, value, np.full(a.size, _GROSS_ANGLE), circular=True), nodes)
    linked = np.bincount(np.append(a, b), minlength=nodes) > 0
    return np.where(linked, label, -1)[1 : 1 + count], bearing[1 : 1 + count]
