"""Circular arcs, each stored as three vertices: its start, any point on it, and its end."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geodesy.frames import to_layer
from ..network.model import Frame
from ..network.plane import as_xy
from .point_sets import tree_of
from .segments import cross
from .shapes import Shapes

_STRAIGHT = 1e-9  # the middle vertex's offset over the chord, up to which an arc is a straight line
_CLEAR_OF_ENDS = 10  # tolerances: a vertex that is nearer to an end of an arc does not cut it


def centres_and_angles(points: np.ndarray, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the centre and the central angle (radians, anticlockwise) of the arcs that start at the indices `arcs`.

    With u and v from the start to the middle vertex and to the end:

        centre = start + i · (u · |v|² - v · |u|²) / (2 · cross(u, v))        angle = 2 · arg((v - u) / u)

    A straight arc has the angle 0, and a closed one 2 pi.
    """
    start = points[arcs]
    u = points[arcs + 1] - start
    v = points[arcs + 2] - start
    twice_area = cross(u, v)
    bent = np.abs(twice_area) > _STRAIGHT * np.abs(v) ** 2
    closed = (v == 0) & (u != 0)
    centre = np.where(bent, 1j * (u * np.abs(v) ** 2 - v * np.abs(u) ** 2) / np.where(bent, 2 * twice_area, 1.0), u / 2)
    angle = np.where(bent, 2 * np.angle((v - u) * np.conj(u)), 0.0)
    return start + centre, np.where(closed, math.tau, angle)


def with_circles_halved(shapes: Shapes) -> Shapes:
    """Returns the shapes with two half circles in place of each full one, which has no chord."""
    coordinates = shapes.coordinates
    arcs = shapes.arcs()
    circles = arcs[(coordinates[arcs, :2] == coordinates[arcs + 2, :2]).all(axis=1)]
    centre = (coordinates[circles] + coordinates[circles + 1]) / 2
    diameter = coordinates[circles] - coordinates[circles + 1]
    radius_across = np.zeros_like(centre)
    radius_across[:, 0] = -diameter[:, 1] / 2
    radius_across[:, 1] = diameter[:, 0] / 2
    quarter_points = np.vstack([centre + radius_across, centre - radius_across])
    return shapes.with_vertices(np.append(circles, circles + 1), quarter_points)


def with_arcs_cut(shapes: Shapes, points: np.ndarray, frame: Frame, tolerance: float) -> Shapes:
    """Returns the shapes with each arc cut where a neighbour's vertex lies within `tolerance` metres of it.

    `points` are the vertices in the engine's coordinates.
    """
    arcs = shapes.arcs()
    if not arcs.size:
        return shapes
    corners = shapes.corners()
    corners = corners[np.unique(points[corners], return_index=True)[1]]
    centres, angles = centres_and_angles(points, arcs)
    two_chords = np.abs(points[arcs] - points[arcs + 1]) + np.abs(points[arcs + 2] - points[arcs + 1])
    nearby = tree_of(points[corners]).query_ball_point(as_xy(points[arcs + 1]), 2 * two_chords)

    coordinates = shapes.coordinates.copy()
    after: list[int] = []
    added: list[list[float]] = []
    for arc, centre, angle, near in zip(arcs.tolist(), centres, angles, nearby):
        if not angle:
            continue
        radius = points[arc] - centre
        candidates = corners[near]
        local = (points[candidates] - centre) / radius
        along = _share_of_arc(local, angle)
        between_ends = np.minimum(along, 1 - along) * abs(angle * radius) > _CLEAR_OF_ENDS * tolerance
        cuts = np.flatnonzero(between_ends & (np.abs(np.abs(local) - 1) * abs(radius) <= tolerance))
        if not cuts.size:
            continue
        cuts = cuts[np.argsort(along[cuts])]
        # The new vertices are in turn the middle of a piece and a cut. The first replaces the old middle vertex.
        shares = np.interp(np.arange(1, 2 * cuts.size + 2) / 2, np.arange(cuts.size + 2), [0, *along[cuts], 1])
        old_shares = [0.0, float(_share_of_arc((points[arc + 1] - centre) / radius, angle)), 1.0]
        vertices = np.column_stack([np.interp(shares, old_shares, old) for old in shapes.coordinates[arc : arc + 3].T])
        vertices[:, :2] = to_layer(frame, as_xy(centre + radius * np.exp(1j * angle * shares)))
        vertices[1::2, :2] = shapes.coordinates[candidates[cuts], :2]
        coordinates[arc + 1] = vertices[0]
        after += [arc + 1] * (len(vertices) - 1)
        added += vertices[1:].tolist()
    return replace(shapes, coordinates=coordinates).with_vertices(np.array(after, int), np.reshape(added, (-1, 4)))


def _share_of_arc(local: np.ndarray, angle: float) -> np.ndarray:
    """Returns 0 at an arc's start and 1 at its end, for points given as (point - centre) / (start - centre)."""
    return (np.angle(local) * np.sign(angle)) % math.tau / abs(angle)


def with_central_angles_kept(
    shapes: Shapes, before: np.ndarray, after: np.ndarray, is_station: np.ndarray
) -> np.ndarray:
    """Returns the moved vertices `after`, with each arc's middle vertex placed so that its central angle stays.

    Neighbours then agree, whichever point of the arc each has stored. A middle vertex that is a station is left alone.
    """
    arcs = shapes.arcs()
    arcs = arcs[(before[arcs] != before[arcs + 2]) & ~is_station[arcs + 1]]
    relative_to_chord = (before[arcs + 1] - before[arcs]) / (before[arcs + 2] - before[arcs])
    after = after.copy()
    after[arcs + 1] = after[arcs] + relative_to_chord * (after[arcs + 2] - after[arcs])
    return after
