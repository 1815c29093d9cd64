"""Moves a layer with a solution, so that what touched before still touches."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import identity
from scipy.sparse.linalg import spsolve

from ..adjustment.solution import Solution
from ..errors import InputError, counted, listing
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.model import Frame
from ..network.units import MM
from ..solver.sparse import from_entries
from .places import Places, match_vertices, places_of, vertices_of, warn_of_failed_test
from .plane import (
    Contacts,
    as_xy,
    circles,
    cross,
    find_contacts,
    firsts,
    nearest_contacts,
    pair_keys,
    split_at,
    tree_of,
)
from .shapes import Part, Shapes
from .shifts import shift_field

_ON_LINE = 0.01  # metres: lines, unlike parcels, may pass close to each other without touching


@dataclass(frozen=True)
class Moved:
    shapes: Shapes
    at_stations: int  # vertices
    inserted: int
    largest_shift: float
    turned_over: np.ndarray  # features with a ring that now runs the other way


def move_shapes(shapes: Shapes, labels: list[str], solution: Solution, tolerance: float, log: Log) -> Moved:
    """`shapes` are in the CRS of the solution, and `labels` name their features."""
    if solution.is_design:
        raise InputError("The solution is a pre-analysis, which moves nothing. Use the solution of an adjustment.")
    frame, places = solution.network.frame, places_of(solution)
    if not places.station.size:
        raise InputError("The solution has heights only, and a layer is moved in plan. Use that of a plan network.")
    warn_of_failed_test(solution, log)
    field = shift_field(places, tolerance, log.part(0, 0.5))
    given = shapes.run.size
    if not given:
        return Moved(shapes, 0, 0, 0.0, np.zeros(0, int))
    reach = tolerance if (shapes.part >= Part.SHELL).any() else min(tolerance, _ON_LINE)
    reach = max(reach, 1e-6)
    shapes = _with_arcs_cut(shapes, vertices_of(shapes, frame, labels), frame, min(reach, _ON_LINE))
    points = vertices_of(shapes, frame, labels)
    station = match_vertices(points, shapes.chain, places.before, tolerance)
    _warn_if_moved(points, places, log)
    nodes, first, node = np.unique(np.where(station < 0, points, places.before[station]), True, True)
    held = station[first] >= 0
    log.tick(0.6)
    shifts, beyond = field.at(nodes)
    shifts[held] = (places.after - places.before)[station[first][held]]
    log.tick(0.75)

    segments = shapes.segments()
    a, b = node[segments], node[segments + 1]
    contacts = _contacts(shapes, segments, nodes, node, reach)
    shifts = _slid(nodes, shifts, a, b, contacts, held)
    after = nodes + shifts
    moved = _with_arcs_kept(shapes, points, after[node], station >= 0)
    # What could not slide along with an edge, as a station cannot, becomes a vertex of that edge.
    start, end = after[a[contacts.segment]], after[b[contacts.segment]]
    off = np.abs(cross(end - start, after[contacts.point] - start))
    parted = off > (np.where(held[contacts.point], 0.0, 1.01 * contacts.offset) + 1e-7) * np.abs(end - start)
    added = contacts.only(np.isin(contacts.segment, contacts.segment[parted]))
    behind = segments[added.segment]
    new = shapes.coordinates[behind] + added.along[:, None] * np.diff(shapes.coordinates, axis=0)[behind]
    new[:, :2] = to_layer(frame, as_xy(after[added.point]))
    result = shapes.with_plan(to_layer(frame, as_xy(moved))).with_vertices(behind, new)

    if beyond.any():
        far = [labels[i] for i in np.unique(shapes.feature[beyond[node]])]
        log.warn(
            f"Well outside the adjusted stations, and moved like the nearest edge of the network: "
            f"{counted(len(far), 'feature')} ({listing(far, 5, '; ')})."
        )
    flipped = _ring_areas(shapes, points) * _ring_areas(result, vertices_of(result, frame, labels)) < 0
    return Moved(
        result,
        int((station >= 0).sum()),
        result.run.size - given,
        float(np.abs(moved - points).max()),
        np.unique(shapes.owner[flipped & (shapes.part >= Part.SHELL)]),
    )


def _warn_if_moved(points: np.ndarray, places: Places, log: Log) -> None:
    shifted = np.abs(places.after - places.before) > 10 * MM
    tree = tree_of(points)
    old, new = ((tree.query(as_xy(at[shifted]))[0] < MM).sum() for at in (places.before, places.after))
    if new > old + 1:
        log.warn(
            "The layer fits the adjusted stations better than their places on the map, so it seems to have been moved "
            "already. Apply a solution only once."
        )


def _contacts(shapes: Shapes, segments: np.ndarray, nodes: np.ndarray, node: np.ndarray, reach: float) -> Contacts:
    """The vertices that lie on an edge of another ring or line."""
    a, b, chain = node[segments], node[segments + 1], shapes.chain.astype(np.int64)
    contacts = find_contacts(nodes, nodes[a], nodes[b], reach)
    own = np.isin(chain[segments[contacts.segment]] * nodes.size + contacts.point, chain * nodes.size + node)
    # An edge that two rings share is judged once for both, or they would part.
    edge = np.unique(pair_keys(a, b, nodes.size), return_inverse=True)[1]
    keys = edge[contacts.segment].astype(np.int64) * nodes.size + contacts.point
    is_corner = np.bincount(np.delete(node, shapes.arcs() + 1), minlength=nodes.size) > 0
    apart = own & (contacts.offset > 1e-6)
    return nearest_contacts(contacts.only(~np.isin(keys, keys[apart]) & ~own & is_corner[contacts.point]), nodes.size)


def _slid(
    nodes: np.ndarray, shifts: np.ndarray, a: np.ndarray, b: np.ndarray, contacts: Contacts, held: np.ndarray
) -> np.ndarray:
    """Each vertex on an edge shifts with the edge's ends, which may lie on edges in their turn."""
    sliding = contacts.only(~held[contacts.point])
    if not sliding.point.size:
        return shifts
    bends = contacts.only(held[contacts.point])
    start, end, _ = split_at(a, b, bends)
    sliding = sliding.only(firsts(sliding.point, -np.abs(nodes[b] - nodes[a])[sliding.segment]))
    piece = sliding.segment + np.searchsorted(bends.segment + bends.along, sliding.segment + sliding.along)
    point, start, end = sliding.point, start[piece], end[piece]
    along = np.clip(((nodes[point] - nodes[start]) / (nodes[end] - nodes[start])).real, 0, 1)
    rows = np.tile(np.arange(point.size), 2)
    follows = from_entries(np.append(1 - along, along), rows, np.append(start, end), (point.size, nodes.size))
    system = (identity(point.size) * (1 + 1e-12) - follows[:, point]).astype(complex).tocsc()
    slid = shifts.copy()
    slid[point] += spsolve(system, follows @ shifts - shifts[point])
    return slid


def _with_arcs_cut(shapes: Shapes, points: np.ndarray, frame: Frame, reach: float) -> Shapes:
    """An arc with a neighbour's vertex on it becomes two arcs that meet there."""
    arcs = shapes.arcs()
    if not arcs.size:
        return shapes
    corners = np.delete(np.arange(points.size), arcs + 1)
    corners = corners[np.unique(points[corners], return_index=True)[1]]
    centre, sweep = circles(points[arcs], points[arcs + 1], points[arcs + 2])
    size = np.abs(points[arcs] - points[arcs + 1]) + np.abs(points[arcs + 2] - points[arcs + 1])
    nearby = tree_of(points[corners]).query_ball_point(as_xy(points[arcs + 1]), 2 * size)
    coordinates, behind, new = shapes.coordinates.copy(), [], []
    for arc, origin, turn, near in zip(arcs.tolist(), centre, sweep, nearby):
        if not turn:
            continue
        arm, near = points[arc] - origin, corners[near]
        local = (points[near] - origin) / arm
        along = (np.angle(local) * np.sign(turn)) % math.tau / abs(turn)
        inside = np.minimum(along, 1 - along) * abs(turn * arm) > 10 * reach
        on = np.flatnonzero(inside & (np.abs(np.abs(local) - 1) * abs(arm) <= reach))
        if on.size:
            on = on[np.argsort(along[on])]
            steps = np.interp(np.arange(1, 2 * on.size + 2) / 2, np.arange(on.size + 2), [0, *along[on], 1])
            middle = (np.angle((points[arc + 1] - origin) / arm) * np.sign(turn)) % math.tau / abs(turn)
            rows = np.column_stack([np.interp(steps, [0, middle, 1], c) for c in shapes.coordinates[arc : arc + 3].T])
            rows[:, :2] = to_layer(frame, as_xy(origin + arm * np.exp(1j * turn * steps)))
            rows[1::2, :2] = shapes.coordinates[near[on], :2]
            coordinates[arc + 1] = rows[0]
            behind += [arc + 1] * (len(rows) - 1)
            new += rows[1:].tolist()
    return replace(shapes, coordinates=coordinates).with_vertices(np.array(behind, int), np.reshape(new, (-1, 4)))


def _with_arcs_kept(shapes: Shapes, points: np.ndarray, moved: np.ndarray, held: np.ndarray) -> np.ndarray:
    """An arc keeps its central angle, so neighbours agree whichever point of it each has stored."""
    arcs = shapes.arcs()
    arcs = arcs[(points[arcs] != points[arcs + 2]) & ~held[arcs + 1]]
    shape = (points[arcs + 1] - points[arcs]) / (points[arcs + 2] - points[arcs])
    moved[arcs + 1] = moved[arcs] + shape * (moved[arcs + 2] - moved[arcs])
    return moved


def _ring_areas(shapes: Shapes, points: np.ndarray) -> np.ndarray:
    chain = shapes.chain
    local = points - points[np.searchsorted(chain, chain)]
    return np.bincount(chain[1:], cross(local[:-1], local[1:]), shapes.part.size)
