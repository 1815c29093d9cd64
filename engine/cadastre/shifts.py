"""One continuous field of shifts: exact at the stations, linear in the triangles between them.

The triangles are made to follow the recorded boundaries, so that a wall on a boundary stays on it even though it is
moved with another layer.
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
from .places import Places
from .plane import as_xy, cross, crossing, distinct, find_contacts, nearest_contacts, pair_keys, split_at, sums, tree_of

_REFINEMENTS = 12
_MOST_RIM_POINTS = 2000
# The corners of a rectangular lot lie on one circle, so either diagonal makes Delaunay triangles. A slight stretch in
# a direction that no plan favours settles which. It keeps straight lines straight, and so every point in its triangle.
_ODD_DIRECTION = cmath.rect(1.0, 0.4)
_STRETCH = 1e-4


@dataclass(frozen=True)
class ShiftField:
    origin: complex
    axis: complex  # of length one
    nodes: np.ndarray  # from the origin, and turned by the axis
    shifts: np.ndarray
    mesh: Delaunay  # of the stretched nodes

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shifts, and which points lie beyond the rim, whose nearest point they follow."""
        local = (points - self.origin) / self.axis
        # The search walks from one point's triangle to the next, so neighbours go together.
        band = np.abs(self.nodes).max() / math.sqrt(self.nodes.size)
        order = np.lexsort((local.real, np.floor(local.imag / band)))
        triangle = np.empty(points.size, int)
        triangle[order] = self.mesh.find_simplex(_stretched(local[order]))
        beyond = triangle < 0
        corners = self.mesh.simplices[triangle[~beyond]]
        arms = self.nodes[corners] - local[~beyond, None]
        weights = cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]])
        shifts = np.zeros(points.size, complex)
        shifts[~beyond] = (weights * self.shifts[corners]).sum(axis=1) / weights.sum(axis=1)
        shifts[beyond] = self._from_rim(local[beyond])
        return shifts, beyond

    def _from_rim(self, points: np.ndarray) -> np.ndarray:
        a, b = self.mesh.convex_hull.T
        side = self.nodes[b] - self.nodes[a]
        shifts = []
        for some in np.array_split(points, 1 + points.size * a.size // 1_000_000):
            arm = some[:, None] - self.nodes[a]
            along = np.clip((arm / side).real, 0, 1)
            best = np.abs(arm - along * side).argmin(axis=1)
            share = along[np.arange(some.size), best]
            shifts.append((1 - share) * self.shifts[a[best]] + share * self.shifts[b[best]])
        return np.concatenate(shifts)


def shift_field(places: Places, tolerance: float, log: Log) -> ShiftField:
    placed = ~np.isnan(places.before)
    if not placed.any():
        raise InputError(
            "No station of the solution has both a position on the map and an adjusted one, so there are no shifts. "
            "Adjust a network whose stations are drawn on the map."
        )
    nodes, node = distinct(places.before[placed])
    shifts = sums(node, (places.after - places.before)[placed], nodes.size) / np.bincount(node)
    origin = complex(nodes.mean())
    # The axis comes from the stations, so that the rim and the triangles do not depend on the north of the grid.
    farthest = nodes[ties.first_largest(np.abs(nodes - origin))] - origin
    axis = complex(farthest / abs(farthest)) if farthest else 1 + 0j
    nodes = (nodes - origin) / axis
    number = np.full(placed.size, -1)
    number[placed] = node
    a, b = _boundaries(nodes, number[places.lines[0]], number[places.lines[1]], tolerance)
    rim = _rim(nodes)
    nodes, shifts = np.append(nodes, rim), np.append(shifts, _extrapolated(nodes, shifts, rim))
    for refinement in range(_REFINEMENTS + 1):
        log.tick(1 - 0.7**refinement)
        mesh = Delaunay(_stretched(nodes))
        sides = pair_keys(mesh.simplices, mesh.simplices[:, [1, 2, 0]], nodes.size)
        missing = np.flatnonzero(~np.isin(pair_keys(a, b, nodes.size), sides))
        if not missing.size or refinement == _REFINEMENTS:
            break
        # A boundary that is no triangle's side is cut opposite the point that is in its way.
        start, end = a[missing], b[missing]
        in_the_way = ties.nearest(tree_of(nodes), as_xy((nodes[start] + nodes[end]) / 2), 1)[1][:, 0]
        along = ((nodes[in_the_way] - nodes[start]) / (nodes[end] - nodes[start])).real
        along = np.where(np.abs(along - 0.5) < 0.45 - ties.NEAR, along, 0.5)
        new = nodes.size + np.arange(missing.size)
        nodes, shifts = (np.append(v, (1 - along) * v[start] + along * v[end]) for v in (nodes, shifts))
        b[missing] = new
        a, b = np.append(a, new), np.append(b, end)
    return ShiftField(origin, axis, nodes, shifts, mesh)


def _stretched(points: np.ndarray) -> np.ndarray:
    return as_xy(points + _STRETCH * (points / _ODD_DIRECTION).real * _ODD_DIRECTION)


def _boundaries(nodes: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The observed lines that a triangulation can follow: cut at the stations on them, and crossing no other."""
    real = (a >= 0) & (b >= 0) & (a != b)
    a, b = a[real], b[real]
    a, b, _ = split_at(a, b, nearest_contacts(find_contacts(nodes, nodes[a], nodes[b], tolerance), nodes.size))
    a, b = np.divmod(np.unique(pair_keys(a, b, nodes.size)), nodes.size)
    clear = ~crossing(nodes[a], nodes[b])
    return a[clear], b[clear]


def _rim(nodes: np.ndarray) -> np.ndarray:
    """Points all round the stations. Without them, a row of stations along the edge would make needle triangles."""
    spacing = np.median(tree_of(nodes).query(as_xy(nodes), 2)[0][:, 1]) if nodes.size > 1 else 100.0
    margin = max(2 * spacing, 0.1 * np.abs(nodes).max())
    around = (nodes[:, None] + margin * np.exp(1j * math.tau * np.arange(8) / 8)).ravel()
    ring = around[ConvexHull(as_xy(around)).vertices]
    # The hull may start at any of its vertices.
    ring = np.roll(ring, -int(np.argmax((ring / _ODD_DIRECTION).real)))
    ring = np.append(ring, ring[0])
    run = np.append(0, np.cumsum(np.abs(np.diff(ring))))
    steps = np.linspace(0, run[-1], min(int(4 * run[-1] / margin), _MOST_RIM_POINTS), endpoint=False)
    rim = np.interp(steps, run, ring)
    # A slight bulge, since points in a row on the hull give triangles without area.
    return rim * (1 + 0.02 * (1 - np.abs(rim) / np.abs(rim).max()))


def _extrapolated(nodes: np.ndarray, shifts: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The trend of all the shifts, plus what the nearest stations leave of it."""
    spread = np.linalg.eigvalsh(as_xy(nodes).T @ as_xy(nodes))
    # Stations in a row show a turn and a scale, but no stretch across the row.
    terms = 3 if ties.exceeds(spread[0], 0.01 * spread[1]) else 2

    def basis(z: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(z.size), z, z.conj()][:terms])

    trend = np.linalg.lstsq(basis(nodes), shifts, rcond=None)[0]
    distance, nearest = ties.nearest(tree_of(nodes), as_xy(points), min(nodes.size, 4))
    weights = distance**-2.0
    left = (shifts - basis(nodes) @ trend)[nearest]
    return basis(points) @ trend + (weights * left).sum(axis=1) / weights.sum(axis=1)
