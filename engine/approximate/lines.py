"""The observations condensed to lines: the length of each, and its bearing within its bundle."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..adjustment.unknowns import shared_extras
from ..geodesy.reduction import Reduction, earth_at
from ..network.graph import line_keys
from ..network.kinds import ENDS, Space, is_kind
from ..network.model import Extra, Network
from ..network.plane import as_points, bearing_of, unit_vector
from ..network.units import MM
from .spanning_tree import Edges, summed_differences

NORTH = 0  # the bundle that azimuths belong to
PLUMB_LENGTH = 1e-9  # metres: the length of a plumb line, since 0 means unknown
_SHORTEST = 1e-6  # metres: a shorter line is a plumb line
_GROSS_ANGLE = 0.002  # radians
_LEAST_INCLINATION = 0.02  # cosine of the zenith angle: a flatter sight gives no length from a height difference
_DEFAULT_SD = 3 * MM  # of a length that has none of its own
_SD_PER_METRE = 1e-5  # is added to it


@dataclass(frozen=True)
class LineMedians:
    """The median of each type on each line, from the lower-numbered station `a` to `b`. Metres; NaN if not observed."""

    a: np.ndarray
    b: np.ndarray
    fore_line: np.ndarray  # for each observation, the line from `at` to `to`; -1 for one that is not used
    back_line: np.ndarray  # for each angle, the line from `at` to `back`
    distance: np.ndarray  # on the grid
    slope: np.ndarray
    sd: np.ndarray  # of the distances and slope distances
    vector: np.ndarray  # (lines, 3): east, north, up
    scale: float  # grid length over ground length, at the centre of the network
    convergence: float  # radians: true azimuth minus grid bearing, at the centre


@dataclass(frozen=True)
class MeasuredLines:
    """The lines that have a horizontal length, a bearing or both, from station `a` to `b`."""

    a: np.ndarray
    b: np.ndarray
    length: np.ndarray  # metres on the grid; 0 where unknown
    sd: np.ndarray  # of the length
    bundle: np.ndarray  # -1 where the line has no bearing
    direction: np.ndarray  # a complex unit vector in the bundle's own orientation; north without a bundle


def medians(values: np.ndarray, group: np.ndarray, group_count: int) -> np.ndarray:
    """Returns the lower median (group_count,) of each group's values. NaNs are ignored, and an empty group has NaN.

    Of two values neither is the likelier, so the later is taken, which needs no sorting.
    """
    known = ~np.isnan(values)
    values, group = values[known], group[known]
    result = np.full(group_count, np.nan)
    result[group] = values

    size = np.bincount(group, minlength=group_count)
    size[size <= 2] = 0
    in_large_group = size[group] > 0
    values, group = values[in_large_group], group[in_large_group]
    middle = np.cumsum(size) - 1 - size // 2
    result[size > 0] = values[np.lexsort((values, group))[middle[size > 0]]]
    return result


def line_medians(network: Network, xyz: np.ndarray, reduction: Reduction) -> LineMedians:
    """Returns the lengths and vectors of the lines. `xyz` (stations, 3) only says where to reduce them to the grid."""
    o = network.observations
    sights = np.flatnonzero(o.enabled & (ENDS[o.kind] > 1))
    angles = np.flatnonzero(o.enabled & (ENDS[o.kind] > 2))
    at = np.append(o.at[sights], o.at[angles])
    to = np.append(o.to[sights], o.back[angles])
    keys, line = np.unique(line_keys(network, at, to), return_inverse=True)
    a, b = np.divmod(keys, len(network.stations))
    fore_line, back_line = np.full((2, len(o)), -1)
    fore_line[sights] = line[: sights.size]
    back_line[angles] = line[sights.size :]

    def median(values: np.ndarray, *kinds: str) -> np.ndarray:
        rows = o.enabled & is_kind(o.kind, *kinds)
        return medians(values[rows], fore_line[rows], keys.size)

    from_grid = _maps_at_centre(network, xyz, reduction)
    sense = np.where(o.at < o.to, 1.0, -1.0)
    vector = np.full((keys.size, 3), np.nan)
    for space, kinds in ((Space.LOCAL, ("de", "dn", "du")), (Space.GEOCENTRIC, ("dx", "dy", "dz"))):
        if is_kind(o.kind, *kinds).any():
            observed = np.column_stack([median(o.value * sense, kind) for kind in kinds])
            mixed = slice(2 if space == Space.LOCAL else 3)  # de and dn serve without du, and du without them
            observed[:, mixed] = observed[:, mixed] @ np.linalg.inv(from_grid.get(space, np.eye(3))[mixed, mixed]).T
            observed[:, 2] += median((o.hi - o.ht) * sense, kinds[2])
            vector = np.where(np.isnan(vector), observed, vector)

    to_ground = from_grid.get(Space.LEVEL, from_grid.get(Space.SIGHT, np.eye(3)))
    to_true_north = from_grid.get(Space.TRUE, np.eye(3))
    scale = 1 / math.sqrt(np.linalg.det(to_ground))
    return LineMedians(
        a=a,
        b=b,
        fore_line=fore_line,
        back_line=back_line,
        distance=median(o.value, "distance") * scale,
        slope=median(o.value, "slope"),
        sd=median(o.sd, "distance", "slope"),
        vector=vector,
        scale=scale,
        convergence=math.atan2(to_true_north[0, 1], to_true_north[0, 0]),
    )


def _maps_at_centre(network: Network, xyz: np.ndarray, reduction: Reduction) -> dict[Space, np.ndarray]:
    """Returns the (3, 3) matrix from a grid vector to each space that differs from the grid, at the median station."""
    centre = [np.median(axis[~np.isnan(axis)]) if not np.isnan(axis).all() else np.nan for axis in xyz.T]
    earth = earth_at(network, np.array([centre]), reduction)
    return {space: maps[0] for space, maps in earth.maps.items()} if earth else {}


def horizontal_lengths(network: Network, measured: LineMedians, heights: np.ndarray) -> np.ndarray:
    """Returns the length (lines,) of each line on the grid in metres, or NaN.

    With s the slope distance, z the zenith angle and rise the height of the target over the instrument, from
    `heights`, it is the first that is known of: the distance, √(de² + dn²), s sin z, √(s² − rise²), rise tan z.
    """
    o = network.observations
    zeniths = np.flatnonzero(o.enabled & is_kind(o.kind, "zenith"))
    slopes = np.flatnonzero(o.enabled & is_kind(o.kind, "slope"))
    inclined = zeniths[np.abs(np.cos(o.value[zeniths])) > _LEAST_INCLINATION]

    def rise(rows: np.ndarray) -> np.ndarray:
        return heights[o.to[rows]] + o.ht[rows] - heights[o.at[rows]] - o.hi[rows]

    def by_line(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return medians(values, measured.fore_line[rows], measured.a.size)

    from_slope = np.sqrt(np.maximum(o.value[slopes] ** 2 - rise(slopes) ** 2, 0.0))
    from_zenith = rise(inclined) * np.tan(o.value[inclined])
    length = measured.distance
    for next_best in (
        np.hypot(measured.vector[:, 0], measured.vector[:, 1]),
        measured.slope * by_line(np.abs(np.sin(o.value[zeniths])), zeniths) * measured.scale,
        by_line(from_slope, slopes) * measured.scale,
        by_line(np.where(from_zenith > 0, from_zenith, np.nan), inclined),
    ):
        length = np.where(np.isnan(length), next_best, length)
    return length


def horizontal_lines(network: Network, measured: LineMedians, heights: np.ndarray) -> MeasuredLines:
    """Returns the lines that say something of positions. `heights` (stations,) are in metres, and may be NaN."""
    length = horizontal_lengths(network, measured, heights)
    bundle, bearing = _bundles(network, measured)
    plumb = length < _SHORTEST
    length[plumb] = PLUMB_LENGTH
    bundle[plumb] = NORTH  # any bearing will do, and makes the line a vector
    useful = ~np.isnan(length) | (bundle >= 0)
    length = np.nan_to_num(length)
    sd = np.where(np.isnan(measured.sd), _DEFAULT_SD, measured.sd) + _SD_PER_METRE * length
    return MeasuredLines(
        a=measured.a[useful],
        b=measured.b[useful],
        length=length[useful],
        sd=sd[useful],
        bundle=bundle[useful],
        direction=unit_vector(bearing[useful]),
    )


def with_scale_bar(lines: MeasuredLines, measured: LineMedians) -> MeasuredLines:
    """Returns the lines, and where none has a length, one more: the longest slope distance, as level to within 10%."""
    if lines.length.any() or np.isnan(measured.slope).all():
        return lines
    bar = int(np.nanargmax(measured.slope))
    return MeasuredLines(
        a=np.append(lines.a, measured.a[bar]),
        b=np.append(lines.b, measured.b[bar]),
        length=np.append(lines.length, measured.slope[bar]),
        sd=np.append(lines.sd, 0.1 * measured.slope[bar]),
        bundle=np.append(lines.bundle, -1),
        direction=np.append(lines.direction, 1j),
    )


def _bundles(network: Network, measured: LineMedians) -> tuple[np.ndarray, np.ndarray]:
    """Returns the bundle of each line, or -1, and its bearing in that bundle in radians.

    Each horizontal angle is the bearing of its line minus that of a reference: north, the zero of a direction set, the
    backsight, or the north of a group with a swing. Lines and references are the nodes of a graph, and the bundles are
    its components. North is node 0, so its bundle is `NORTH` and has grid bearings.
    """
    o = network.observations
    first_line = 1
    first_set = first_line + measured.a.size
    first_group = first_set + o.set.max(initial=-1) + 1
    node_count = first_group + len(network.groups)

    rows = np.flatnonzero(o.enabled & is_kind(o.kind, "direction", "angle", "azimuth", "true_azimuth"))
    at, back = o.at[rows], o.back[rows]
    reference = np.where(shared_extras(network)[rows] & int(Extra.SWING), first_group + o.group[rows], NORTH)
    reference = np.where(o.set[rows] >= 0, first_set + o.set[rows], reference)
    reference = np.where(back >= 0, first_line + measured.back_line[rows], reference)
    # A line runs from its lower-numbered station, so a sight from the other end differs from it by 180°.
    is_reversed = (at > o.to[rows]) ^ ((back >= 0) & (at > back))
    angle = o.value[rows] + math.pi * is_reversed - measured.convergence * is_kind(o.kind[rows], "true_azimuth")

    vectors = np.flatnonzero(~np.isnan(measured.vector[:, :2]).any(axis=1))
    edges = Edges(
        a=np.append(reference, np.full(vectors.size, NORTH)),
        b=first_line + np.append(measured.fore_line[rows], vectors),
        difference=np.append(angle, bearing_of(as_points(measured.vector[vectors]))),
        tolerance=np.full(rows.size + vectors.size, _GROSS_ANGLE),
        angular=True,
    )
    component, bearing = summed_differences(edges, node_count)
    observed = np.bincount(np.append(edges.a, edges.b), minlength=node_count) > 0
    return np.where(observed, component, -1)[first_line:first_set], bearing[first_line:first_set]
