"""The coordinates that the observations leave loose, wherever the stations stand.

A coordinate is determined if no vector of the design matrix's null space moves it. The matrix is formed at positions
near the approximate ones but in general position, so the answer rests on what was observed and not on the values: a
gross error cannot make a station look loose. The Earth is flat for it, and instrument heights are left out, since
curvature and a few centimetres of parallax determine nothing in practice.
"""

from __future__ import annotations

import numpy as np

from ..adjustment.equations import geocentric_axes, linearise, make_equations
from ..adjustment.unknowns import find_unknowns, plain_state
from ..adjustment.weighting import scale_rows
from ..approximate.start import known_coordinates
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.faces import first_face_zenith
from ..network.graph import (
    involved,
    line_keys,
    neighbours,
    observed_pairs,
    pieces,
    reaching,
    sighted_for_height,
    touched,
)
from ..network.kinds import ENDS, GIVES_BEARING, GIVES_LENGTH, USES_POSITION, is_kind
from ..network.model import Network, Role
from ..network.sights import sight_lengths
from ..network.units import DEGREE
from .null_space import AT_REST, null_vectors
from .rigidity import moved_coordinates

_SCATTER = 0.1  # of a station's mean sight: enough to break up straight lines, too little to spoil a chain
_LEAST_SCATTER = 0.1  # metres
# Zenith angles to two places on a staff measure the distance, if the places and the angles differ by this much.
_LEAST_STAFF_INTERVAL = 1.0  # metres
_LEAST_SUBTENDED_ANGLE = 0.05 * DEGREE
_POSITIONS_DONE = 0.4  # the share of the time that the approximate coordinates take


def may_be_loose(network: Network) -> bool:
    """Returns whether there are signs of a loose part that the estimator might accept, or be slow to refuse."""
    return bool(_dangling(network).any()) or _has_incomplete_shots(network)


def _has_incomplete_shots(network: Network) -> bool:
    """Returns whether a line has zenith angles but no length, or slope distances but no zenith angle.

    The parallax of the instrument and target heights could then pass for what it lacks.
    """
    o = network.observations

    def lines_with(kind: str) -> np.ndarray:
        rows = o.enabled & is_kind(o.kind, kind)
        return line_keys(network, o.at[rows], o.to[rows])

    zeniths, slopes = lines_with("zenith"), lines_with("slope")
    if np.array_equal(zeniths, slopes):
        return False
    return not (np.isin(zeniths, np.append(slopes, lines_with("distance"))).all() and np.isin(slopes, zeniths).all())


def _dangling(network: Network) -> np.ndarray:
    """Returns True for the stations that hang on one line which lacks a bearing or a length."""
    o = network.observations
    polar = touched(network, o.enabled & GIVES_BEARING[o.kind]) & touched(network, o.enabled & GIVES_LENGTH[o.kind])
    doubtful = involved(network)[:, 0] & ~polar & np.isin(network.stations.role, (Role.FREE, Role.DATUM))
    if not doubtful.any():
        return doubtful
    return doubtful & ~sighted_for_height(network) & (neighbours(network, o.enabled & USES_POSITION[o.kind]) >= 0)


def find_loose(network: Network, reduction: Reduction, log: Log) -> np.ndarray:
    """Returns (stations, 3): True for each coordinate that a prepared network reaches but does not determine."""
    unknowns = find_unknowns(network)
    if not (unknowns.coordinate >= 0).any():
        return np.zeros(unknowns.coordinate.shape, bool)
    xyz = _general_positions(network, reduction, log.part(0, _POSITIONS_DONE))
    equations = make_equations(_without_parallax(network), np.flatnonzero(network.observations.enabled))
    design = linearise(equations, unknowns, plain_state(network, xyz), geocentric_axes(equations, reduction))[1]
    to_metres = np.where(equations.angular, sight_lengths(network, xyz, equations.rows), 1.0)
    vectors = null_vectors(scale_rows(design, to_metres), unknowns, xyz, log.part(_POSITIONS_DONE, 1))
    moves = np.stack([unknowns.moves(vector) for vector in vectors.T], axis=-1)
    datum = network.stations.roles == Role.DATUM
    loose = moved_coordinates(network, xyz, moves, np.full(xyz.shape, AT_REST), datum)
    loose[_free_to_tilt(network)] = False
    return loose


def _general_positions(network: Network, reduction: Reduction, log: Log) -> np.ndarray:
    """Returns the approximate coordinates (stations, 3), scattered. Stations without any lie anywhere among them."""
    o = network.observations
    random = np.random.default_rng(0)
    # Nothing can be built on a dangling station, and trying each of thousands takes long.
    xyz = known_coordinates(network.without(reaching(network, _dangling(network))), log.quiet(), reduction)
    xyz = np.where(involved(network), xyz, np.nan)

    centre = np.array([np.nanmedian(axis) if not np.isnan(axis).all() else 0.0 for axis in xyz.T])
    offsets = np.abs(xyz - centre)[~np.isnan(xyz[:, 0]), :2]
    extent = max(float(np.percentile(offsets, 90)) if offsets.size else 0.0, 1.0)  # metres, without the far outliers
    xyz = np.where(np.isnan(xyz), centre + random.normal(0, extent, xyz.shape) * (1, 1, _SCATTER), xyz)

    a, b = observed_pairs(network, o.enabled & USES_POSITION[o.kind] & (ENDS[o.kind] > 1))
    ends = np.append(a, b)
    lengths = np.tile(np.hypot(*(xyz[a, :2] - xyz[b, :2]).T), 2)
    mean_sight = np.bincount(ends, lengths, len(xyz)) / np.maximum(np.bincount(ends, minlength=len(xyz)), 1)
    return xyz + random.normal(size=xyz.shape) * np.maximum(_SCATTER * mean_sight, _LEAST_SCATTER)[:, None]


def _without_parallax(network: Network) -> Network:
    """Returns the network with instrument and target heights of zero, except where a staff is read in two places."""
    o = network.observations
    rows = np.flatnonzero(o.enabled & is_kind(o.kind, "zenith"))
    directed_line = 2 * line_keys(network, o.at[rows], o.to[rows]) + (o.at > o.to)[rows]
    sights, sight = np.unique(directed_line, return_inverse=True)

    def range_on_sight(values: np.ndarray) -> np.ndarray:
        lowest, highest = np.full(sights.size, np.inf), np.full(sights.size, -np.inf)
        np.fmin.at(lowest, sight, values)
        np.fmax.at(highest, sight, values)
        return (highest - lowest)[sight]

    subtense = range_on_sight(o.ht[rows]) >= _LEAST_STAFF_INTERVAL
    subtense &= range_on_sight(first_face_zenith(o.value[rows])) >= _LEAST_SUBTENDED_ANGLE
    ht = np.zeros(len(o))
    ht[rows[subtense]] = o.ht[rows[subtense]]
    return network.with_observations(hi=np.zeros(len(o)), ht=ht)


def _free_to_tilt(network: Network) -> np.ndarray:
    """Returns True for the stations of free pieces with slope distances alone, which the estimator judges."""
    o = network.observations
    label = pieces(network, o.enabled)
    slopes = o.enabled & is_kind(o.kind, "slope")
    free = np.intersect1d(label[o.at[slopes]], label[network.stations.role == Role.DATUM])
    return np.isin(label, np.setdiff1d(free, label[o.at[o.enabled & ~slopes]]))


def with_idle_origins(network: Network, loose: np.ndarray) -> np.ndarray:
    """Returns `loose` (stations, 3), and also the coordinates that are not worth a datum of their own.

    A prepared network without control gets a free datum for its positions and one for its heights. Such a datum is idle
    where the survey was not made for those coordinates, as the positions in a trigonometric levelling.
    """
    reached = involved(network)
    loose = loose.copy()
    if network.implied_datum[0] and _positions_are_idle(network, reached[:, 0], loose[:, 0]):
        loose[:, :2] = reached[:, :2]
    elif network.implied_datum[1] and _heights_are_idle(network, reached, loose):
        loose[:, 2] = reached[:, 2] & ~network.stations.undetermined[:, 2]
    return loose


def _positions_are_idle(network: Network, reached: np.ndarray, loose: np.ndarray) -> bool:
    """Returns whether all that is not loose is a trigonometric levelling, or one side of a trilateration."""
    o = network.observations
    placed = reached & ~loose
    horizontal = o.enabled & USES_POSITION[o.kind]
    among_placed = horizontal & placed[o.at] & placed[o.to]
    levelling = (among_placed & is_kind(o.kind, "zenith")).any() and np.isnan(network.stations.xyz[:, 0]).all()
    if not (among_placed & GIVES_BEARING[o.kind]).any():
        return bool(levelling or (loose.any() and placed.sum() <= 2))
    # In leap-frog levelling with directions, each set-up is a body of its own, so at most half of them are placed.
    piece = pieces(network, horizontal)
    setups = np.unique(o.at[horizontal & np.isin(piece, piece[placed])[o.at]])
    return bool(levelling and not network.implied_datum[1] and 2 * placed[setups].sum() <= setups.size)


def _heights_are_idle(network: Network, reached: np.ndarray, loose: np.ndarray) -> bool:
    """Returns whether the heights beside a horizontal network are idle.

    They are if only a loose part has heights, or if no height is given and they fall into several parts.
    """
    if not (reached & ~loose)[:, 0].any():
        return False
    only_of_loose_part = loose[reached[:, 2] & ~loose[:, 2], 0].all()
    in_parts = (loose[:, 2] & ~loose[:, 0]).any() and np.isnan(network.stations.xyz[reached[:, 2], 2]).all()
    return bool(only_of_loose_part or in_parts)
