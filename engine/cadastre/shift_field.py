"""One continuous field of shifts: exact at the stations, and linear in the triangles between them.

The triangles are made to follow the recorded boundaries, so that a wall on a boundary stays on it even though it is
moved with another layer. Points and shifts are east + i·north, in metres.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from .. import ties
from ..errors import InputError
from ..log import Log
from ..network.plane import as_xy
from .map_positions import StationPositions
from .point_sets import distinct, group_means, pair_keys, tree_of
from .segments import cross, crossing, find_contacts, nearest_contacts, split_at

_REFINEMENTS = 12
_CUT_RANGE = 0.45 - ties.NEAR  # a boundary is cut within this share of its length from its middle, or else halved
_CHUNK = 1_000_000  # pairs of a point and a side of the rim that are handled at a time
# The corners of a rectangular lot lie on one circle, so either diagonal makes Delaunay triangles. A slight stretch in
# a direction that no plan favours settles which. It keeps straight lines straight, and so every point in its triangle.
_ODD_DIRECTION = cmath.rect(1.0, 0.4)
_STRETCH = 1e-4

_LONE_SPACING = 100.0  # metres: stands for the spacing of the stations where there is only one
_MOST_RIM_POINTS = 2000
_RIM_BULGE = 0.02  # points in a row on the hull would give triangles without area
_IN_A_ROW = 0.01  # the stations' variance across their main axis, over that along it
_NEIGHBOURS = 4  # the stations from which a point of the rim takes its shift


@dataclass(frozen=True)
class ShiftField:
    """A triangulation of the stations, of points along the boundaries, and of a rim of points round them all."""

    origin: complex
    axis: complex  # of length one
    nodes: np.ndarray  # (point - origin) / axis
    shifts: np.ndarray  # of each node
    mesh: Delaunay  # of the stretched nodes

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the shift of each point, and whether it lies beyond the rim.

        In a triangle, the shifts of its corners are weighted by the point's barycentric coordinates.
        """
        local = (points - self.origin) / self.axis
        triangle = self._triangles(local)
        beyond = triangle < 0
        corners = self.mesh.simplices[triangle[~beyond]]
        to_corners = self.nodes[corners] - local[~beyond, None]
        weights = cross(to_corners[:, [1, 2, 0]], to_corners[:, [2, 0, 1]])
        shifts = np.zeros(points.size, complex)
        shifts[~beyond] = (weights * self.shifts[corners]).sum(axis=1) / weights.sum(axis=1)
        shifts[beyond] = self._at_rim(local[beyond])
        return shifts, beyond

    def _triangles(self, local: np.ndarray) -> np.ndarray:
        """Returns the triangle of each point, or -1."""
        # The search walks from one point's triangle to the next, so the points are sorted in bands.
        band = np.abs(self.nodes).max() / math.sqrt(self.nodes.size)
        order = np.lexsort((local.real, np.floor(local.imag / band)))
        triangle = np.empty(local.size, int)
        triangle[order] = self.mesh.find_simplex(_stretched(local[order]))
        return triangle

    def _at_rim(self, local: np.ndarray) -> np.ndarray:
        """Returns, for each point, the shift at the nearest place on the rim."""
        a, b = self.mesh.convex_hull.T
        side = self.nodes[b] - self.nodes[a]
        shifts = []
        for chunk in np.array_split(local, 1 + local.size * a.size // _CHUNK):
            from_start = chunk[:, None] - self.nodes[a]
            along = np.clip((from_start / side).real, 0, 1)
            nearest = np.abs(from_start - along * side).argmin(axis=1)
            shifts.append(_between(self.shifts, a[nearest], b[nearest], along[np.arange(chunk.size), nearest]))
        return np.concatenate(shifts)


def shift_field(positions: StationPositions, tolerance: float, log: Log) -> ShiftField:
    """Returns the field that takes the stations from the map to their adjusted positions.

    A station within `tolerance` metres of a recorded line counts as lying on it.
    """
    on_map = ~np.isnan(positions.before)
    if not on_map.any():
        raise InputError(
            "No station of the solution has both a position on the map and an adjusted one, so there are no shifts. "
            "Adjust a network whose stations are drawn on the map."
        )
    nodes, node = distinct(positions.before[on_map])
    shifts = group_means(node, (positions.after - positions.before)[on_map], nodes.size)
    origin = complex(nodes.mean())
    # The axis comes from the stations, so that the rim and the triangles do not depend on the north of the grid.
    farthest = nodes[ties.first_largest(np.abs(nodes - origin))] - origin
    axis = complex(farthest / abs(farthest)) if farthest else 1 + 0j
    nodes = (nodes - origin) / axis

    node_of_station = np.full(on_map.size, -1)
    node_of_station[on_map] = node
    start, end = positions.lines
    a, b = _boundaries(nodes, node_of_station[start], node_of_station[end], tolerance)
    rim = _rim(nodes)
    shifts = np.append(shifts, _extrapolated(nodes, shifts, rim))
    nodes, shifts, mesh = _conforming_mesh(np.append(nodes, rim), shifts, a, b, log)
    return ShiftField(origin, axis, nodes, shifts, mesh)


def _between(values: np.ndarray, start: np.ndarray, end: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Returns values that are interpolated linearly between the nodes `start` (along = 0) and `end` (along = 1)."""
    return (1 - along) * values[start] + along * values[end]


def _stretched(points: np.ndarray) -> np.ndarray:
    return as_xy(points + _STRETCH * (points / _ODD_DIRECTION).real * _ODD_DIRECTION)


def _boundaries(nodes: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns the end nodes of the lines that triangles can follow: cut at the stations on them, and crossing none."""
    drawn = (a >= 0) & (b >= 0) & (a != b)
    a, b = a[drawn], b[drawn]
    a, b, _ = split_at(a, b, nearest_contacts(find_contacts(nodes, nodes[a], nodes[b], tolerance), nodes.size))
    a, b = np.divmod(np.unique(pair_keys(a, b, nodes.size)), nodes.size)
    clear = ~crossing(nodes[a], nodes[b])
    return a[clear], b[clear]


def _conforming_mesh(
    nodes: np.ndarray, shifts: np.ndarray, a: np.ndarray, b: np.ndarray, log: Log
) -> tuple[np.ndarray, np.ndarray, Delaunay]:
    """Returns nodes, shifts and Delaunay triangles whose sides follow the boundaries from node a to node b.

    A boundary that is no triangle's side gets a new node, opposite the one that is in its way.
    """
    b = b.copy()
    for refinement in range(_REFINEMENTS + 1):
        log.tick(1 - 0.7**refinement)  # the number of rounds is not known, but is mostly small
        mesh = Delaunay(_stretched(nodes))
        sides = pair_keys(mesh.simplices, mesh.simplices[:, [1, 2, 0]], nodes.size)
        missing = np.flatnonzero(~np.isin(pair_keys(a, b, nodes.size), sides))
        if not missing.size or refinement == _REFINEMENTS:
            break
        start, end = a[missing], b[missing]
        in_the_way = ties.nearest(tree_of(nodes), as_xy((nodes[start] + nodes[end]) / 2), 1)[1][:, 0]
        along = ((nodes[in_the_way] - nodes[start]) / (nodes[end] - nodes[start])).real
        along = np.where(np.abs(along - 0.5) < _CUT_RANGE, along, 0.5)
        new = nodes.size + np.arange(missing.size)
        nodes = np.append(nodes, _between(nodes, start, end, along))
        shifts = np.append(shifts, _between(shifts, start, end, along))
        b[missing] = new
        a, b = np.append(a, new), np.append(b, end)
    return nodes, shifts, mesh


def _rim(nodes: np.ndarray) -> np.ndarray:
    """Returns points all round the stations. Without them, a row of stations along the edge would make thin triangles.

    The margin is twice the stations' spacing, or a tenth of the network's radius. The points are a quarter of it apart.
    """
    spacing = np.median(tree_of(nodes).query(as_xy(nodes), 2)[0][:, 1]) if nodes.size > 1 else _LONE_SPACING
    margin = max(2 * spacing, 0.1 * np.abs(nodes).max())
    octagons = (nodes[:, None] + margin * np.exp(1j * math.tau * np.arange(8) / 8)).ravel()
    hull = octagons[ConvexHull(as_xy(octagons)).vertices]
    hull = np.roll(hull, -int(np.argmax((hull / _ODD_DIRECTION).real)))  # SciPy may start it at any vertex
    hull = np.append(hull, hull[0])
    chainage = np.append(0, np.cumsum(np.abs(np.diff(hull))))
    count = min(int(4 * chainage[-1] / margin), _MOST_RIM_POINTS)
    rim = np.interp(np.linspace(0, chainage[-1], count, endpoint=False), chainage, hull)
    return rim * (1 + _RIM_BULGE * (1 - np.abs(rim) / np.abs(rim).max()))


def _extrapolated(nodes: np.ndarray, shifts: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Returns shifts for points outside: the trend of all the shifts, plus the residuals of the nearest stations.

    The trend is the affine transformation c0 + c1 · z + c2 · conj(z), fitted by least squares. Stations in a row show
    no stretch across it, so they give a similarity transformation, without c2. Residuals are weighted by 1 / distance².
    """
    across, along = np.linalg.eigvalsh(as_xy(nodes).T @ as_xy(nodes))
    terms = 3 if ties.exceeds(across, _IN_A_ROW * along) else 2

    def design(z: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(z.size), z, z.conj()][:terms])

    trend = np.linalg.lstsq(design(nodes), shifts, rcond=None)[0]
    distance, nearest = ties.nearest(tree_of(nodes), as_xy(points), min(nodes.size, _NEIGHBOURS))
    weights = distance**-2.0
    residuals = (shifts - design(nodes) @ trend)[nearest]
    return design(points) @ trend + (weights * residuals).sum(axis=1) / weights.sum(axis=1)
