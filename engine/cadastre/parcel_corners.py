"""Parcel polygons as sides between numbered corners, which are matched to the stations of a solution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..adjustment.solution import Solution
from ..errors import InputError, counted
from ..log import Log
from ..precision.areas import Outlines
from .arcs import centres_and_angles
from .fabric import move_shapes
from .map_positions import match_vertices, station_positions, vertices_of
from .shapes import Part, Shapes, read_shapes, write_shapes

_NO_SHIFT = 1e-4  # metres: a station that moved less does not show whether a parcel has been moved


class ParcelCorners(NamedTuple):
    """The distinct corners of all parcels."""

    points: np.ndarray  # east + i·north in metres; adjusted, where the corner is a station
    station: np.ndarray  # of each corner: its index in the network, or -1
    outlines: Outlines
    # Each corner of each parcel once, as two columns of indices. The middle vertex of an arc is not counted.
    parcel: np.ndarray
    corner: np.ndarray


def parcel_corners(shapes: Shapes, vertices: np.ndarray, solution: Solution | None, tolerance: float) -> ParcelCorners:
    """Returns the corners. A vertex within `tolerance` metres of a station's adjusted position is that station."""
    adjusted, station = vertices, np.full(vertices.size, -1)
    if solution is not None:
        positions = station_positions(solution)
        if not positions.station.size:
            raise InputError(
                "The solution has heights only. Use that of a horizontal or 3D network, or give no solution and set "
                "the standard deviation of a corner."
            )
        match = match_vertices(vertices, shapes.chain, positions.after, tolerance)
        adjusted = np.where(match < 0, vertices, positions.after[match])
        station = np.where(match < 0, -1, positions.station[match])
    points, first, corner_of_vertex = np.unique(adjusted, return_index=True, return_inverse=True)
    counted_vertices = shapes.corners()
    pairs = shapes.feature[counted_vertices].astype(np.int64) * points.size + corner_of_vertex[counted_vertices]
    parcel, corner = np.divmod(np.unique(pairs), points.size)
    return ParcelCorners(points, station[first], outlines_of(shapes, vertices, corner_of_vertex), parcel, corner)


def outlines_of(shapes: Shapes, vertices: np.ndarray, corner_of_vertex: np.ndarray) -> Outlines:
    """Returns the straight and circular sides of the polygons among the shapes."""
    segments, arcs = shapes.segments(), shapes.arcs()
    start, end = np.append(segments, arcs), np.append(segments + 1, arcs + 2)
    central_angle = np.append(np.zeros(segments.size), centres_and_angles(vertices, arcs)[1])
    chain = shapes.chain[start]
    sides = np.argsort(start)
    sides = sides[shapes.is_ring[chain[sides]]]
    return Outlines(
        start=corner_of_vertex[start[sides]],
        end=corner_of_vertex[end[sides]],
        central_angle=central_angle[sides],
        ring=chain[sides],
        hole=shapes.part == Part.HOLE,
        parcel=shapes.owner,
        count=len(shapes),
    )


def with_adjustment_applied(
    shapes: Shapes, labels: list[str], solution: Solution, tolerance: float, log: Log
) -> Shapes:
    """Returns the shapes, with those parcels moved that have more vertices at map positions than at adjusted ones."""
    positions = station_positions(solution)
    vertices = vertices_of(shapes, solution.network.frame, labels)
    match = match_vertices(vertices, shapes.chain, np.append(positions.after, positions.before), tolerance)
    shifted = (np.abs(positions.after - positions.before) > _NO_SHIFT).astype(int)
    vote = np.concatenate([-shifted, shifted, [0]])[match]  # at an adjusted position, at a map position, at neither
    unmoved = np.bincount(shapes.feature, vote, len(shapes)) > 0
    if not unmoved.any():
        return shapes
    log.info(
        f"{counted(int(unmoved.sum()), 'parcel')} matched stations at their positions before the adjustment. The field "
        "area is computed from the adjusted corners, and area_drawn from the polygon."
    )
    moved = move_shapes(shapes, labels, solution, tolerance, log.quiet()).shapes
    versions = zip(write_shapes(shapes), write_shapes(moved), unmoved)
    return read_shapes([new if needs_moving else old for old, new, needs_moving in versions], log)
