"""Lines of sight that an obstacle blocks. The test is horizontal: an obstacle is taken as higher than every line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import counted, listing
from ...log import Log
from ..fieldwork import needs_setup
from .candidates import Candidates

Rings = Sequence[np.ndarray]  # of one polygon, each (vertices, 2) in the engine's metres; the first is the outline
_GRAZE = 0.001  # metres: a station on a wall or a corner is outside the building, whatever the rounding
_MITRE = 2  # Shapely's join style that keeps corners sharp
_MERGED = 0.3  # the progress when the obstacles have been merged


def in_the_clear(candidates: Candidates, obstacles: Sequence[Rings], log: Log) -> Candidates:
    """Returns the candidates without those whose line of sight enters an obstacle. Levelling and GNSS need none."""
    network = candidates.network
    o, xy = network.observations, network.stations.xyz[:, :2]
    rows = np.flatnonzero(candidates.offered & o.enabled & needs_setup(o.kind))
    # Each row has two lines: to its target, and to an angle's backsight or else to its target again.
    at = np.tile(o.at[rows], 2)
    to = np.append(o.to[rows], np.where(o.back[rows] >= 0, o.back[rows], o.to[rows]))
    keys, line = np.unique(np.minimum(at, to).astype(np.int64) * len(xy) + np.maximum(at, to), return_inverse=True)
    a, b = np.divmod(keys, len(xy))
    blocked, inside = _blocked(xy, a, b, obstacles, log)
    if inside.any():
        log.warn(
            f"These stations are inside an obstacle, and so have no line of sight: {listing(network.names(inside))}. "
            "For a target on a roof, remove its building from the obstacles."
        )
    lost = rows[blocked[line].reshape(2, -1).any(axis=0)]
    log.info(f"Blocked by obstacles, and left out: {counted(lost.size, 'candidate')}.")
    return replace(candidates, network=network.without(lost))


def _blocked(
    xy: np.ndarray, a: np.ndarray, b: np.ndarray, obstacles: Sequence[Rings], log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Returns a mask of the lines (a, b) that enter an obstacle, and a mask of their stations that stand in one."""
    from shapely.geometry import LineString, Point  # only here, so that planning runs without Shapely
    from shapely.prepared import prep

    west, south = np.minimum(xy[a], xy[b]).T
    east, north = np.maximum(xy[a], xy[b]).T

    def lines_near(left: float, bottom: float, right: float, top: float) -> np.ndarray:
        return np.flatnonzero((west <= right) & (east >= left) & (south <= top) & (north >= bottom))

    polygons = []
    for number, rings in enumerate(obstacles):
        log.tick(_MERGED * number / len(obstacles))
        if _is_ring(rings[0]) and lines_near(*rings[0].min(axis=0), *rings[0].max(axis=0)).size:
            polygons += _valid_polygons(rings)
    parts = _merged(polygons)

    blocked = np.zeros(a.size, bool)
    inside = np.zeros(len(xy), bool)
    for number, part in enumerate(parts):
        log.tick(_MERGED + (1 - _MERGED) * number / len(parts))
        solid = prep(part)
        hit = [i for i in lines_near(*part.bounds).tolist() if solid.intersects(LineString([xy[a[i]], xy[b[i]]]))]
        blocked[hit] = True
        for station in np.union1d(a[hit], b[hit]).tolist():
            inside[station] |= solid.contains(Point(xy[station]))
    return blocked, inside


def _is_ring(vertices: np.ndarray) -> bool:
    return len(vertices) >= 4  # three corners, and the first again


def _valid_polygons(rings: Rings) -> list[Any]:
    """Returns the rings as one Shapely polygon. If that is not valid, each loop of the outline is a polygon."""
    from shapely.geometry import LineString, Polygon
    from shapely.ops import polygonize, unary_union

    polygon = Polygon(rings[0], [ring for ring in rings[1:] if _is_ring(ring)])
    return [polygon] if polygon.is_valid else list(polygonize(unary_union(LineString(rings[0]))))


def _merged(polygons: list[Any]) -> list[Any]:
    """Returns the parts of their union, shrunk by `_GRAZE`. Shrunk one by one, they would open along shared walls."""
    from shapely.ops import unary_union

    merged = unary_union(polygons).buffer(-_GRAZE, join_style=_MITRE)
    return [part for part in getattr(merged, "geoms", [merged]) if not part.is_empty]
