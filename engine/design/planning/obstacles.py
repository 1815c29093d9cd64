"""Sights that an obstacle blocks. The test is in plan: an obstacle is taken as higher than every sight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import counted, listing
from ...log import Log
from ..fieldwork import needs_setup
from .candidates import Candidates

Rings = Sequence[np.ndarray]  # of one polygon, each (vertices, 2) in the engine's metres; the first is the outline
_GRAZE = 0.001  # metres: a station on a wall or a corner is outside the building, whatever the rounding


def in_the_clear(candidates: Candidates, obstacles: Sequence[Rings], log: Log) -> Candidates:
    """Without the candidates whose line of sight enters an obstacle. Levelling and GNSS need no sight."""
    network = candidates.network
    o, plan = network.observations, network.stations.xyz[:, :2]
    rows = np.flatnonzero(candidates.offered & o.enabled & needs_setup(o.kind))
    at, to = np.tile(o.at[rows], 2), np.append(o.to[rows], np.where(o.back[rows] >= 0, o.back[rows], o.to[rows]))
    keys, line = np.unique(np.minimum(at, to).astype(np.int64) * len(plan) + np.maximum(at, to), return_inverse=True)
    a, b = np.divmod(keys, len(plan))
    blocked, inside = _blocked(plan, a, b, obstacles, log)
    if inside.any():
        log.warn(
            f"Inside an obstacle, and so in no candidate sight: {listing(network.names(inside))}. For a target on a "
            "roof, take its building out of the obstacles."
        )
    lost = rows[blocked[line].reshape(2, -1).any(axis=0)]
    log.info(f"Blocked by obstacles, and left out: {counted(lost.size, 'candidate')}.")
    return replace(candidates, network=network.without(lost))


def _blocked(
    plan: np.ndarray, a: np.ndarray, b: np.ndarray, obstacles: Sequence[Rings], log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Which lines (a, b) enter an obstacle, and which of their stations stand in one."""
    from shapely.geometry import LineString, Point, Polygon  # only here, so that planning runs without Shapely
    from shapely.ops import polygonize, unary_union
    from shapely.prepared import prep

    (west, south), (east, north) = np.minimum(plan[a], plan[b]).T, np.maximum(plan[a], plan[b]).T
    shapes = []
    for number, rings in enumerate(obstacles):
        log.tick(0.3 * number / len(obstacles))
        low, high = rings[0].min(axis=0), rings[0].max(axis=0)
        if (
            len(rings[0]) < 4
            or not ((west <= high[0]) & (east >= low[0]) & (south <= high[1]) & (north >= low[1])).any()
        ):
            continue
        shape = Polygon(rings[0], [ring for ring in rings[1:] if len(ring) > 3])
        # Of an outline that crosses itself, every loop blocks.
        shapes += [shape] if shape.is_valid else list(polygonize(unary_union(LineString(rings[0]))))
    # Merged first, or a sight could slip along the wall that two buildings share.
    merged = unary_union(shapes).buffer(-_GRAZE, join_style=2)
    parts = [part for part in getattr(merged, "geoms", [merged]) if not part.is_empty]
    blocked, inside = np.zeros(a.size, bool), np.zeros(len(plan), bool)
    for number, part in enumerate(parts):
        log.tick(0.3 + 0.7 * number / len(parts))
        left, bottom, right, top = part.bounds
        near = np.flatnonzero((west <= right) & (east >= left) & (south <= top) & (north >= bottom))
        solid = prep(part)
        hit = [i for i in near.tolist() if solid.intersects(LineString([plan[a[i]], plan[b[i]]]))]
        blocked[hit] = True
        for station in np.union1d(a[hit], b[hit]).tolist():
            inside[station] |= solid.contains(Point(plan[station]))
    return blocked, inside
