"""Where the stations of a solution stood on the map and where they stand now, and which vertices are stations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import ties
from ..adjustment.solution import Solution
from ..errors import InputError, listing
from ..geodesy.frames import to_engine
from ..log import Log
from ..network.graph import observed_pairs
from ..network.kinds import CODE, is_kind
from ..network.model import Frame, Network, Role
from ..quality.significance import global_test
from .plane import as_points, as_xy, firsts, tree_of
from .shapes import Shapes

# A fixed station stands at its true place, so its place on the old map travels as disabled rows of this group.
MAP_GROUP = "map"


@dataclass(frozen=True)
class Places:
    """Of the stations whose position the solution knows."""

    station: np.ndarray
    before: np.ndarray  # NaN where the station came without a position
    after: np.ndarray
    lines: tuple[np.ndarray, np.ndarray]  # those with a distance or a bearing, as indices into these arrays


def places_of(solution: Solution) -> Places:
    network = solution.network
    o = network.observations
    after = as_points(solution.xyz[:, :2])
    known = (solution.unknowns.involved[:, 0] | (network.stations.role == Role.WEIGHTED)) & ~np.isnan(after)
    number = np.cumsum(known) - 1
    a, b = observed_pairs(network, is_kind(o.kind, "distance", "azimuth"))
    both = known[a] & known[b]
    return Places(np.flatnonzero(known), _on_map(network)[known], after[known], (number[a[both]], number[b[both]]))


def warn_of_failed_test(solution: Solution, log: Log) -> None:
    """The solution may be old, or someone else's, so its own report may never have been read."""
    test = global_test(solution)
    if test and not test.passed:
        log.warn(
            f"The solution failed its global test: sigma0 is {solution.sigma0:.2f}, and up to {test.limit:.2f} passes. "
            "Read the report of the adjustment before you rely on these corners."
        )


def _on_map(network: Network) -> np.ndarray:
    o, frame = network.observations, network.frame
    drawn = np.full((len(network.stations), 2), np.nan)
    if MAP_GROUP in network.groups:
        rows = ~o.enabled & is_kind(o.kind, "east", "north") & (o.group == network.groups.index(MAP_GROUP))
        drawn[o.at[rows], o.kind[rows] - CODE["east"]] = o.value[rows] / frame.unit
    places = as_points(to_engine(frame, drawn))
    return np.where(np.isnan(places), as_points(network.stations.xyz[:, :2]), places)


def vertices_of(shapes: Shapes, frame: Frame, labels: list[str]) -> np.ndarray:
    """In the engine's coordinates."""
    points = as_points(to_engine(frame, np.nan_to_num(shapes.coordinates[:, :2], posinf=0.0, neginf=0.0)))
    lost = ~np.isfinite(points) | ~np.isfinite(shapes.coordinates[:, :2]).all(axis=1)
    if lost.any():
        features = listing([labels[i] for i in np.unique(shapes.feature[lost])], 5, "; ")
        raise InputError(f"The coordinates of {features} are no place in the CRS. Check the layer's CRS.")
    return points


def match_vertices(points: np.ndarray, chain: np.ndarray, places: np.ndarray, tolerance: float) -> np.ndarray:
    """For each vertex the nearest of `places` within the tolerance, or -1. Equal vertices get the same answer."""
    usable = np.flatnonzero(~np.isnan(places))
    if not usable.size or not points.size:
        return np.full(points.size, -1)
    spots, spot = np.unique(points, return_inverse=True)
    distance, nearest = (part[:, 0] for part in ties.nearest(tree_of(places[usable]), as_xy(spots), 1))
    found = np.where(distance <= tolerance + 1e-6, usable[nearest], -1)
    # Of several vertices of one ring near a station, only the nearest is that corner.
    near = np.flatnonzero(found[spot] >= 0)
    keys = chain[near].astype(np.int64) * places.size + found[spot[near]]
    best = spot[near[firsts(keys, distance[spot[near]])]][np.unique(keys, return_inverse=True)[1]]
    found[spot[near][np.abs(spots[best] - points[near]) > 1e-6]] = -1
    return found[spot]
