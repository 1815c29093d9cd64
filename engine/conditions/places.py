"""Approximate positions. Misclosures use them only for reductions, weights, and the side on which a figure lies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adjustment.estimator import sight_lengths
from ..approximate.start import approximate_coordinates, known_coordinates
from ..errors import AmbiguityError, NetworkError, listing
from ..geodesy.reduction import Reduction, curved_spaces, mean_height
from ..log import Log
from ..network.graph import involved, observed_pairs, pieces
from ..network.kinds import IS_LENGTH, USES_HEIGHT, is_kind
from ..network.model import Network
from .loops import Graph

_MOST_MIRRORS = 4  # tries, each of which settles one
_USUAL_SIGHT = 100.0  # metres, where nothing says better
_GOLDEN_ANGLE = 2.399963  # keeps the stations that are set down round one neighbour apart


@dataclass(frozen=True)
class Places:
    xyz: np.ndarray  # complete, wherever an observation needs it
    placed: np.ndarray  # stations whose plan position is more than a stand-in
    problem: str = ""  # why the network cannot be adjusted as it is


def find_places(network: Network, reduction: Reduction, log: Log) -> Places:
    curved, hinted, problem = bool(curved_spaces(network, reduction)), network, ""
    for _ in range(_MOST_MIRRORS):
        try:
            # Sketched positions are too rough to reduce by.
            xyz = approximate_coordinates(hinted, log.quiet(), reduction, afresh=curved or bool(problem))
        except NetworkError as error:
            problem = problem or str(error)
            if not isinstance(error, AmbiguityError) or not error.stations:
                break
            # Both mirror images meet the same conditions, so any hint will do.
            station, given = network.stations.index()[error.stations[0]], hinted.stations.xyz.copy()
            if not np.isnan(given[station, 0]):
                break
            given[station, :2] = _with_stand_ins(hinted, given)[station, :2]
            hinted = hinted.with_stations(xyz=given)
        else:
            if problem:
                log.warn("Where a mirror image fits equally well, either may be drawn. The misclosures are the same.")
            return Places(xyz, ~np.isnan(xyz[:, 0]), problem)
    xyz = known_coordinates(network, log.quiet(), reduction)
    placed = ~np.isnan(xyz[:, 0])
    lacking = involved(network)[:, 0] & ~placed
    if lacking.any():
        log.warn(
            f"No position could be found for {listing(network.names(lacking))}. Conditions through them are checked, "
            "but not drawn there; their reductions and centring errors are estimated from their neighbours."
        )
    return Places(_with_stand_ins(network, xyz), placed, problem)


def at_mean_height(network: Network, xyz: np.ndarray, reduction: Reduction) -> np.ndarray:
    """Heights that hang on no given one start from zero, which in the hills would spoil their reductions."""
    o, given = network.observations, network.stations.xyz
    piece = pieces(network, o.enabled & USES_HEIGHT[o.kind])
    tied = np.append(piece[~np.isnan(given[:, 2])], piece[o.at[o.enabled & is_kind(o.kind, "height")]])
    loose = ~np.isin(piece, tied) & ~np.isnan(xyz[:, 2])
    means = np.bincount(piece[loose], xyz[loose, 2], piece.size)[piece[loose]] / np.bincount(piece)[piece[loose]]
    raised = xyz.copy()
    raised[loose, 2] += mean_height(xyz[~loose], reduction) - means
    return raised


def _with_stand_ins(network: Network, known: np.ndarray) -> np.ndarray:
    """Each station without a place is set down one sight away from a neighbour, at that neighbour's height."""
    o, xyz, needed = network.observations, known.copy(), involved(network)
    rows = np.flatnonzero(o.enabled)
    measured = rows[IS_LENGTH[o.kind[rows]]]
    lengths = np.append(sight_lengths(network, xyz, rows), o.value[measured])
    lengths = lengths[~np.isnan(lengths)]
    reach = np.full(len(xyz), np.median(lengths) if lengths.size else _USUAL_SIGHT)
    reach[o.at[measured]] = reach[o.to[measured]] = o.value[measured]
    graph = Graph()
    for a, b in zip(*(ends.tolist() for ends in observed_pairs(network, rows))):
        graph.link(a, b)
    turn = _GOLDEN_ANGLE * np.arange(len(xyz))
    steps = np.column_stack([reach * np.sin(turn), reach * np.cos(turn), np.zeros(len(xyz))])
    for axes in (slice(0, 2), slice(2, 3)):
        has = ~np.isnan(xyz[:, axes.start])
        centre = xyz[has, axes].mean(axis=0) if has.any() else 0.0
        for station, before in graph.spread(np.flatnonzero(has).tolist()).items():
            if station != before:
                xyz[station, axes] = xyz[before, axes] + steps[station, axes]
        apart = np.isnan(xyz[:, axes.start])
        xyz[apart, axes] = centre + steps[apart, axes]
    return np.where(needed, xyz, known)
