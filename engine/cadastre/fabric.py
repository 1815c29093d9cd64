"""Moves a layer with a solution, so that what touched before still touches.

A vertex at a station goes to its adjusted position, and the others follow the `ShiftField`. A vertex on a neighbour's
edge slides along with that edge. Where it cannot, it is added to the edge.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import identity
from scipy.sparse.linalg import spsolve

from .. import ties
from ..adjustment.solution import Solution
from ..errors import InputError, counted, listing
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.model import Frame
from ..network.plane import as_xy
from ..network.units import MM
from ..solver.sparse import from_entries
from .arcs import with_arcs_cut, with_central_angles_kept
from .map_positions import StationPositions, match_vertices, station_positions, vertices_of
from .point_sets import pair_keys, smallest_in_groups, tree_of
from .segments import Contacts, cross, find_contacts, nearest_contacts, split_at
from .shapes import Shapes
from .shift_field import shift_field
from .solution_checks import warn_of_failed_test

_ON_LINE = 0.01  # metres: lines, unlike parcels, may pass close to each other without touching
_STILL_ON_EDGE = 1e-7  # metres: the rounding of a vertex that slid
_OFFSET_GROWTH = 1.01  # the offset of a vertex that slid changes with the scale of its edge
_DAMPING = 1e-12  # keeps the system regular where sliding vertices depend only on each other
_CLEAR_SHIFT = 10 * MM  # a vertex within 1 mm of either end of such a shift shows whether it has been moved


@dataclass(frozen=True)
class Moved:
    """A layer after the move."""

    shapes: Shapes
    at_stations: int  # the number of vertices that are stations
    inserted: int  # the number of vertices that were added
    largest_shift: float  # metres
    turned_over: np.ndarray  # the indices of features with a ring that now runs the other way


class _Graph(NamedTuple):
    """A layer before the move. Vertices at one place, or at one station, are one node."""

    nodes: np.ndarray  # east + i·north
    station: np.ndarray  # of each node: its index into the StationPositions, or -1
    node: np.ndarray  # of each vertex
    edges: np.ndarray  # the first vertex of each straight edge
    start: np.ndarray  # of each edge: its first node
    end: np.ndarray


def move_shapes(shapes: Shapes, labels: list[str], solution: Solution, tolerance: float, log: Log) -> Moved:
    """Returns the shapes at their adjusted positions.

    They must be in the CRS of the solution, and `labels` name their features. A vertex within `tolerance` metres of a
    station's position on the map is that station.
    """
    if solution.is_design:
        raise InputError("The solution is a pre-analysis, which moves nothing. Use the solution of an adjustment.")
    frame = solution.network.frame
    positions = station_positions(solution)
    if not positions.station.size:
        raise InputError(
            "The solution has heights only, but a layer is moved horizontally. Use that of a horizontal or 3D network."
        )
    warn_of_failed_test(solution, log)
    field = shift_field(positions, tolerance, log.part(0, 0.5))  # the triangulation takes about half of the time
    vertex_count = len(shapes.coordinates)
    if not vertex_count:
        return Moved(shapes, at_stations=0, inserted=0, largest_shift=0.0, turned_over=np.zeros(0, int))

    edge_tolerance = max(tolerance if shapes.is_ring.any() else min(tolerance, _ON_LINE), ties.SAME_PLACE)
    shapes = with_arcs_cut(shapes, vertices_of(shapes, frame, labels), frame, min(edge_tolerance, _ON_LINE))
    before = vertices_of(shapes, frame, labels)
    station = match_vertices(before, shapes.chain, positions.before, tolerance)
    _warn_if_moved_already(before, positions, log)
    graph = _graph(shapes, before, station, positions)
    log.tick(0.6)

    shifts, outside = field.at(graph.nodes)
    at_station = graph.station >= 0
    shifts[at_station] = (positions.after - positions.before)[graph.station[at_station]]
    log.tick(0.75)
    junctions = _junctions(shapes, graph, edge_tolerance)
    moved_nodes = graph.nodes + _with_junctions_slid(graph, shifts, junctions)
    after = with_central_angles_kept(shapes, before, moved_nodes[graph.node], station >= 0)
    added = _vertices_to_add(shapes, graph, junctions, moved_nodes, frame)
    result = shapes.with_xy(to_layer(frame, as_xy(after))).with_vertices(*added)

    if outside.any():
        features = [labels[i] for i in np.unique(shapes.feature[outside[graph.node]])]
        log.warn(
            f"Far outside the adjusted stations, and moved like the nearest edge of the network: "
            f"{counted(len(features), 'feature')} ({listing(features, 5, '; ')})."
        )
    reversed_sense = _signed_areas(shapes, before) * _signed_areas(result, vertices_of(result, frame, labels)) < 0
    return Moved(
        shapes=result,
        at_stations=int((station >= 0).sum()),
        inserted=len(result.coordinates) - vertex_count,
        largest_shift=float(np.abs(after - before).max()),
        turned_over=np.unique(shapes.owner[reversed_sense & shapes.is_ring]),
    )


def _warn_if_moved_already(vertices: np.ndarray, positions: StationPositions, log: Log) -> None:
    shifted = np.abs(positions.after - positions.before) > _CLEAR_SHIFT
    tree = tree_of(vertices)

    def count_with_vertex(stations: np.ndarray) -> int:
        return int((tree.query(as_xy(stations[shifted]))[0] < MM).sum())

    if count_with_vertex(positions.after) > count_with_vertex(positions.before) + 1:  # one may be chance
        log.warn(
            "The layer fits the adjusted stations better than their positions on the map, so it seems to have been "
            "moved already. Apply a solution only once."
        )


def _graph(shapes: Shapes, vertices: np.ndarray, station: np.ndarray, positions: StationPositions) -> _Graph:
    snapped = np.where(station < 0, vertices, positions.before[station])
    nodes, first, node = np.unique(snapped, return_index=True, return_inverse=True)
    edges = shapes.segments()
    return _Graph(nodes=nodes, station=station[first], node=node, edges=edges, start=node[edges], end=node[edges + 1])


def _junctions(shapes: Shapes, graph: _Graph, tolerance: float) -> Contacts:
    """Returns the nodes that lie on an edge of another ring or line."""
    count = graph.nodes.size
    contacts = find_contacts(graph.nodes, graph.nodes[graph.start], graph.nodes[graph.end], tolerance)
    chain = shapes.chain.astype(np.int64)
    on_own_chain = np.isin(chain[graph.edges[contacts.segment]] * count + contacts.point, chain * count + graph.node)
    # A node beside an edge of its own ring is not on the neighbour's copy of that edge either, or the two would part.
    shared_edge = np.unique(pair_keys(graph.start, graph.end, count), return_inverse=True)[1]
    edge_and_node = shared_edge[contacts.segment].astype(np.int64) * count + contacts.point
    beside = np.isin(edge_and_node, edge_and_node[on_own_chain & (contacts.offset > ties.SAME_PLACE)])
    is_corner = np.bincount(graph.node[shapes.corners()], minlength=count) > 0
    return nearest_contacts(contacts.only(~beside & ~on_own_chain & is_corner[contacts.point]), count)


def _with_junctions_slid(graph: _Graph, shifts: np.ndarray, junctions: Contacts) -> np.ndarray:
    """Returns the shifts of the nodes, such that each junction that is not a station stays on its edge:

        shift = (1 - along) · shift[start] + along · shift[end]

    The ends may be junctions too, so the equations are solved together. An edge bends at the stations on it, and a
    junction on several edges follows the longest.
    """
    nodes = graph.nodes
    at_station = graph.station[junctions.point] >= 0
    sliding, bends = junctions.only(~at_station), junctions.only(at_station)
    if not sliding.point.size:
        return shifts
    edge_length = np.abs(nodes[graph.end] - nodes[graph.start])
    sliding = sliding.only(smallest_in_groups(sliding.point, -edge_length[sliding.segment]))
    start, end, _ = split_at(graph.start, graph.end, bends)
    piece = sliding.segment + np.searchsorted(bends.segment + bends.along, sliding.segment + sliding.along)
    start, end = start[piece], end[piece]
    node = sliding.point
    along = np.clip(((nodes[node] - nodes[start]) / (nodes[end] - nodes[start])).real, 0, 1)

    rows = np.tile(np.arange(node.size), 2)
    interpolation = from_entries(np.append(1 - along, along), rows, np.append(start, end), (node.size, nodes.size))
    matrix = (identity(node.size) * (1 + _DAMPING) - interpolation[:, node]).astype(complex).tocsc()
    slid = shifts.copy()
    slid[node] += spsolve(matrix, interpolation @ shifts - shifts[node])
    return slid


def _vertices_to_add(
    shapes: Shapes, graph: _Graph, junctions: Contacts, moved_nodes: np.ndarray, frame: Frame
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the vertex after which each new one goes, and its x, y, z and m (n, 4). Z and M are interpolated.

    If a junction has left its edge, as a station may, all the junctions of that edge become its vertices.
    """
    start = moved_nodes[graph.start[junctions.segment]]
    edge = moved_nodes[graph.end[junctions.segment]] - start
    allowed = np.where(graph.station[junctions.point] >= 0, 0.0, _OFFSET_GROWTH * junctions.offset) + _STILL_ON_EDGE
    has_left = np.abs(cross(edge, moved_nodes[junctions.point] - start)) > allowed * np.abs(edge)
    added = junctions.only(np.isin(junctions.segment, junctions.segment[has_left]))
    after = graph.edges[added.segment]
    old = shapes.coordinates
    new = old[after] + added.along[:, None] * (old[after + 1] - old[after])
    new[:, :2] = to_layer(frame, as_xy(moved_nodes[added.point]))
    return after, new


def _signed_areas(shapes: Shapes, vertices: np.ndarray) -> np.ndarray:
    """Returns twice the area within each chain's vertices, positive if they run anticlockwise."""
    chain = shapes.chain
    from_first = vertices - vertices[np.searchsorted(chain, chain)]
    return np.bincount(chain[1:], cross(from_first[:-1], from_first[1:]), shapes.part.size)
