"""Where the stations of a solution stood on the map and where they stand now, and which vertices are stations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import ties
from ..adjustment.solution import Solution
from ..errors import InputError, listing
from ..geodesy.frames import to_engine
from ..network.graph import observed_pairs
from ..network.kinds import CODE, is_kind
from ..network.model import Frame, Network, Role
from ..network.plane import as_points, as_xy
from .point_sets import smallest_in_groups, tree_of
from .shapes import Shapes

# A fixed station has its true coordinates, so its position on the map is kept in disabled rows of this group.
MAP_GROUP = "map"


@dataclass(frozen=True)
class StationPositions:
    """The stations whose position a solution knows. Points are east + i·north, in metres."""

    station: np.ndarray  # index into the network's stations
    before: np.ndarray  # on the map; NaN where the station came without a position
    after: np.ndarray  # adjusted
    lines: tuple[np.ndarray, np.ndarray]  # the ends of each distance or bearing, as indices into these arrays


def station_positions(solution: Solution) -> StationPositions:
    """Returns the map positions and the adjusted positions of the observed and the weighted stations."""
    network = solution.network
    after = as_points(solution.xyz)
    known = (solution.unknowns.involved[:, 0] | (network.stations.role == Role.WEIGHTED)) & ~np.isnan(after)
    index = np.cumsum(known) - 1
    a, b = observed_pairs(network, is_kind(network.observations.kind, "distance", "azimuth"))
    both_known = known[a] & known[b]
    return StationPositions(
        station=np.flatnonzero(known),
        before=_on_map(network)[known],
        after=after[known],
        lines=(index[a[both_known]], index[b[both_known]]),
    )


def _on_map(network: Network) -> np.ndarray:
    """Returns each station's position on the map: from its rows in MAP_GROUP, else as the station was given."""
    o, frame = network.observations, network.frame
    drawn = np.full((len(network.stations), 2), np.nan)
    if MAP_GROUP in network.groups:
        rows = ~o.enabled & is_kind(o.kind, "east", "north") & (o.group == network.groups.index(MAP_GROUP))
        drawn[o.at[rows], o.kind[rows] - CODE["east"]] = o.value[rows] / frame.unit
    points = as_points(to_engine(frame, drawn))
    return np.where(np.isnan(points), as_points(network.stations.xyz), points)


def vertices_of(shapes: Shapes, frame: Frame, labels: list[str]) -> np.ndarray:
    """Returns every vertex as east + i·north in the engine's metres. `labels` name the features in a message."""
    xy = shapes.coordinates[:, :2]
    points = as_points(to_engine(frame, np.nan_to_num(xy, posinf=0.0, neginf=0.0)))
    invalid = ~np.isfinite(points) | ~np.isfinite(xy).all(axis=1)
    if invalid.any():
        features = listing([labels[i] for i in np.unique(shapes.feature[invalid])], 5, "; ")
        raise InputError(f"The coordinates of {features} are not valid in the CRS. Check the layer's CRS.")
    return points


def match_vertices(vertices: np.ndarray, chain: np.ndarray, stations: np.ndarray, tolerance: float) -> np.ndarray:
    """Returns, for each vertex, the index of the nearest of the points `stations` within `tolerance` metres, or -1.

    Of several vertices of one `chain` near a station, only the nearest is that station. Equal vertices get the same
    answer.
    """
    placed = np.flatnonzero(~np.isnan(stations))
    if not placed.size or not vertices.size:
        return np.full(vertices.size, -1)
    points, point_of_vertex = np.unique(vertices, return_inverse=True)
    distance, nearest = (column[:, 0] for column in ties.nearest(tree_of(stations[placed]), as_xy(points), 1))
    station = np.where(distance <= tolerance + ties.SAME_PLACE, placed[nearest], -1)

    matched = np.flatnonzero(station[point_of_vertex] >= 0)
    point = point_of_vertex[matched]
    chain_and_station = chain[matched].astype(np.int64) * stations.size + station[point]
    group = np.unique(chain_and_station, return_inverse=True)[1]
    nearest_in_group = point[smallest_in_groups(group, distance[point])]
    station[point[np.abs(points[nearest_in_group[group]] - points[point]) > ties.SAME_PLACE]] = -1
    return station[point_of_vertex]
