"""Approximate coordinates. Conditions use them for reductions, weights, and the side on which a figure lies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..approximate.start import approximate_coordinates, known_coordinates
from ..errors import AmbiguityError, NetworkError, listing
from ..geodesy.reduction import Reduction, curved_spaces, mean_height
from ..log import Log
from ..network.graph import involved, observed_pairs, pieces
from ..network.kinds import IS_LENGTH, USES_HEIGHT, is_kind
from ..network.model import Network
from ..network.plane import as_xy, unit_vector
from ..network.sights import sight_lengths
from .loops import Graph

_MOST_TRIES = 4  # each of which decides between one pair of mirror images
_USUAL_SIGHT = 100.0  # metres, where no length is known
_GOLDEN_ANGLE = 2.399963  # radians: keeps the stand-ins round one neighbour apart


@dataclass(frozen=True)
class Positions:
    """Coordinates for every station that an observation needs. Where none could be computed they are stand-ins."""

    xyz: np.ndarray  # (stations, 3)
    located: np.ndarray  # of each station: its east and north are no stand-ins
    problem: str = ""  # why the network cannot be adjusted as it is


def find_positions(network: Network, reduction: Reduction, log: Log) -> Positions:
    """Returns approximate coordinates, even of a network that does not determine them."""
    needs_reduction = bool(curved_spaces(network, reduction))
    hinted = network
    problem = ""
    for _ in range(_MOST_TRIES):
        try:
            # The user's approximate coordinates may be too rough to reduce by, and so are the hints.
            xyz = approximate_coordinates(hinted, log.quiet(), reduction, afresh=needs_reduction or bool(problem))
        except NetworkError as error:
            problem = problem or str(error)
            further = _with_mirror_hint(hinted, error)
            if further is None:
                break
            hinted = further
        else:
            if problem:
                log.warn("A mirror image fits equally well, so either may be drawn. The misclosures are the same.")
            return Positions(xyz, ~np.isnan(xyz[:, 0]), problem)
    xyz = known_coordinates(network, log.quiet(), reduction)
    located = ~np.isnan(xyz[:, 0])
    missing = involved(network)[:, 0] & ~located
    if missing.any():
        log.warn(
            f"No position could be found for {listing(network.names(missing))}. Closures through these stations are "
            "checked, but not drawn there. Their reductions and centring errors are estimated from their neighbours."
        )
    return Positions(_with_stand_ins(network, xyz), located, problem)


def at_mean_height(network: Network, xyz: np.ndarray, reduction: Reduction) -> np.ndarray:
    """Returns the coordinates (stations, 3), with each group of heights that has no given one moved to the mean height.

    Such heights start from zero, which on high ground would make their reductions wrong.
    """
    o = network.observations
    group = pieces(network, o.enabled & USES_HEIGHT[o.kind])
    with_given_height = group[~np.isnan(network.stations.xyz[:, 2])]
    with_observed_height = group[o.at[o.enabled & is_kind(o.kind, "height")]]
    loose = ~np.isin(group, np.append(with_given_height, with_observed_height)) & ~np.isnan(xyz[:, 2])
    sums = np.bincount(group[loose], weights=xyz[loose, 2], minlength=group.size)
    means = sums[group[loose]] / np.bincount(group)[group[loose]]
    moved = xyz.copy()
    moved[loose, 2] += mean_height(xyz[~loose], reduction) - means
    return moved


def _with_mirror_hint(network: Network, error: NetworkError) -> Network | None:
    """Returns the network with a position for the station that has two solutions. None if that cannot help.

    Both mirror images meet the same conditions, so any position serves.
    """
    if not isinstance(error, AmbiguityError) or not error.stations:
        return None
    station = network.stations.index()[error.stations[0]]
    xyz = network.stations.xyz.copy()
    if not np.isnan(xyz[station, 0]):
        return None
    xyz[station, :2] = _with_stand_ins(network, xyz)[station, :2]
    return network.with_stations(xyz=xyz)


def _with_stand_ins(network: Network, known: np.ndarray) -> np.ndarray:
    """Returns the coordinates (stations, 3), with each missing one a sight away from a neighbour, at its height."""
    rows = np.flatnonzero(network.observations.enabled)
    graph = Graph()
    for a, b in zip(*(ends.tolist() for ends in observed_pairs(network, rows))):
        graph.link(a, b)
    xyz = known.copy()
    offsets = np.zeros_like(xyz)
    offsets[:, :2] = as_xy(_usual_sights(network, known, rows) * unit_vector(_GOLDEN_ANGLE * np.arange(len(xyz))))
    for axes in (slice(0, 2), slice(2, 3)):  # position, then height
        has_value = ~np.isnan(xyz[:, axes.start])
        centre = xyz[has_value, axes].mean(axis=0) if has_value.any() else 0.0
        for station, neighbour in graph.search_from(np.flatnonzero(has_value).tolist()).items():
            if station != neighbour:
                xyz[station, axes] = xyz[neighbour, axes] + offsets[station, axes]
        unreached = np.isnan(xyz[:, axes.start])
        xyz[unreached, axes] = centre + offsets[unreached, axes]
    return np.where(involved(network), xyz, known)


def _usual_sights(network: Network, xyz: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Returns for each station a length in metres: one that was measured at it or to it, else the median of all."""
    o = network.observations
    measured = rows[IS_LENGTH[o.kind[rows]]]
    lengths = np.append(sight_lengths(network, xyz, rows), o.value[measured])
    lengths = lengths[~np.isnan(lengths)]
    usual = np.full(len(xyz), np.median(lengths) if lengths.size else _USUAL_SIGHT)
    usual[o.at[measured]] = o.value[measured]
    usual[o.to[measured]] = o.value[measured]
    return usual
