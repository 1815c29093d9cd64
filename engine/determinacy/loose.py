"""The coordinates that the observations leave loose, wherever the stations stand.

A coordinate is determined if no vector of the design matrix's null space moves it. The matrix is formed at positions
near the approximate ones but in general position, so the answer rests on what was observed and not on the values: a
gross error cannot make a station look loose. The Earth is flat for it, and instrument heights are left out, since
curvature and a few centimetres of parallax determine nothing in practice.
"""

from __future__ import annotations

import numpy as np

from ..adjustment.equations import geocentric_axes, linearise, make_equations
from ..adjustment.estimator import sight_lengths
from ..adjustment.unknowns import find_unknowns, plain_state
from ..adjustment.weighting import scale_rows
from ..approximate.start import known_coordinates
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.graph import involved, line_keys, neighbours, observed_pairs, pieces, sighted_for_height, touched
from ..network.kinds import ENDS, GIVES_BEARING, GIVES_LENGTH, USES_POSITION, is_kind
from ..network.model import Network, Role
from ..network.units import DEGREE
from .null_space import AT_REST, null_motions
from .rigidity import moved_coordinates

_SCATTER = 0.1  # of a station's mean sight: enough to break up straight lines, too little to spoil a chain
_LEAST_SCATTER = 0.1  # metres
_STAFF = 1.0, 0.05 * DEGREE  # zenith angles to target heights so far apart, and differing so much, measure a range


def may_be_loose(network: Network) -> bool:
    """A quick look for the signs of a loose part that the estimator might not refuse, or only after long trials."""
    return bool(_dangling(network).any()) or _has_half_shots(network)


def _has_half_shots(network: Network) -> bool:
    """Whether a line has zenith angles but no length, or the reverse. Parallax could then pass for what it lacks."""
    o = network.observations
    zeniths, slopes, distances = (
        line_keys(network, o.at[rows], o.to[rows])
        for rows in (o.enabled & is_kind(o.kind, kind) for kind in ("zenith", "slope", "distance"))
    )
    if np.array_equal(zeniths, slopes):
        return False
    return not (np.isin(zeniths, np.append(slopes, distances)).all() and np.isin(slopes, zeniths).all())


def _dangling(network: Network) -> np.ndarray:
    """The stations that hang on one line which lacks a bearing or a length."""
    o = network.observations
    polar = touched(network, o.enabled & GIVES_BEARING[o.kind]) & touched(network, o.enabled & GIVES_LENGTH[o.kind])
    doubtful = involved(network)[:, 0] & ~polar & np.isin(network.stations.role, (Role.FREE, Role.DATUM))
    if not doubtful.any():
        return doubtful
    return doubtful & ~sighted_for_height(network) & (neighbours(network, o.enabled & USES_POSITION[o.kind]) >= 0)


def find_loose(network: Network, reduction: Reduction, log: Log) -> np.ndarray:
    """(stations, 3): True for each coordinate that a prepared network reaches but does not determine."""
    unknowns = find_unknowns(network)
    if not (unknowns.coordinate >= 0).any():
        return np.zeros(unknowns.coordinate.shape, bool)
    xyz = _general_positions(network, reduction, log.part(0, 0.4))
    equations = make_equations(_without_parallax(network), np.flatnonzero(network.observations.enabled))
    design = linearise(equations, unknowns, plain_state(network, xyz), geocentric_axes(equations, reduction))[1]
    to_metres = np.where(equations.angular, sight_lengths(network, xyz, equations.rows), 1.0)
    motions = null_motions(scale_rows(design, to_metres), unknowns, xyz, log.part(0.4, 1))
    moves = np.stack([unknowns.moves(motion) for motion in motions.T], axis=-1)
    datum = network.stations.roles == Role.DATUM
    loose = moved_coordinates(network, xyz, moves, np.full(xyz.shape, AT_REST), datum)
    loose[_free_to_tilt(network)] = False
    return loose


def _general_positions(network: Network, reduction: Reduction, log: Log) -> np.ndarray:
    """(stations, 3), all known: the approximate coordinates, scattered. Others lie anywhere among them."""
    o, random = network.observations, np.random.default_rng(0)
    # Nothing can be built on a dangling station, and trying each of thousands takes long.
    dangling = np.append(_dangling(network), False)
    xyz = known_coordinates(network.without(dangling[o.at] | dangling[o.to] | dangling[o.back]), log.quiet(), reduction)
    xyz = np.where(involved(network), xyz, np.nan)
    centre = np.array([np.nanmedian(axis) if not np.isnan(axis).all() else 0.0 for axis in xyz.T])
    offsets = np.abs(xyz - centre)[~np.isnan(xyz[:, 0]), :2]
    extent = max(float(np.percentile(offsets, 90)) if offsets.size else 0.0, 1.0)
    xyz = np.where(np.isnan(xyz), centre + random.normal(0, extent, xyz.shape) * (1, 1, _SCATTER), xyz)
    a, b = observed_pairs(network, o.enabled & USES_POSITION[o.kind] & (ENDS[o.kind] > 1))
    ends, lengths = np.append(a, b), np.tile(np.hypot(*(xyz[a, :2] - xyz[b, :2]).T), 2)
    mean_sight = np.bincount(ends, lengths, len(xyz)) / np.maximum(np.bincount(ends, minlength=len(xyz)), 1)
    return xyz + random.normal(size=xyz.shape) * np.maximum(_SCATTER * mean_sight, _LEAST_SCATTER)[:, None]


def _without_parallax(network: Network) -> Network:
    """With instrument and target heights of zero, but on sights that read two places on a staff."""
    o = network.observations
    rows = np.flatnonzero(o.enabled & is_kind(o.kind, "zenith"))
    sights, sight = np.unique(2 * line_keys(network, o.at[rows], o.to[rows]) + (o.at > o.to)[rows], return_inverse=True)
    subtense = np.ones(sights.size, bool)
    for values, least in zip((o.ht[rows], np.arccos(np.cos(o.value[rows]))), _STAFF):
        low, high = np.full(sights.size, np.inf), np.full(sights.size, -np.inf)
        np.fmin.at(low, sight, values)
        np.fmax.at(high, sight, values)
        subtense &= high - low >= least
    ht = np.zeros(len(o))
    ht[rows] = np.where(subtense[sight], o.ht[rows], 0.0)
    return network.with_observations(hi=np.zeros(len(o)), ht=ht)


def _free_to_tilt(network: Network) -> np.ndarray:
    """The stations of free pieces that have slope distances alone. The estimator judges those, tilts included."""
    o = network.observations
    label = pieces(network, o.enabled)
    slopes = o.enabled & is_kind(o.kind, "slope")
    free = np.intersect1d(label[o.at[slopes]], label[network.stations.role == Role.DATUM])
    return np.isin(label, np.setdiff1d(free, label[o.at[o.enabled & ~slopes]]))


def with_idle_origins(network: Network, loose: np.ndarray) -> np.ndarray:
    """`loose`, and also what a prepared network without control would put on a datum that serves nobody."""
    reached, loose = involved(network), loose.copy()
    if network.implied_datum[0] and _plan_is_idle(network, reached[:, 0] & ~loose[:, 0], bool(loose[:, 0].any())):
        loose[:, :2] = reached[:, :2]
    elif network.implied_datum[1] and _heights_are_idle(network, reached, loose):
        loose[:, 2] = reached[:, 2] & ~network.stations.undetermined[:, 2]
    return loose


def _plan_is_idle(network: Network, placed: np.ndarray, has_lost: bool) -> bool:
    """Whether the `placed` stations are those of a trigonometric levelling, or one side left of a trilateration."""
    o = network.observations
    in_plan = o.enabled & USES_POSITION[o.kind]
    among = in_plan & placed[o.at] & placed[o.to]
    levelling = (among & is_kind(o.kind, "zenith")).any() and np.isnan(network.stations.xyz[:, 0]).all()
    if not (among & GIVES_BEARING[o.kind]).any():
        return bool(levelling or (has_lost and placed.sum() <= 2))
    # In leap-frog levelling with directions, each set-up is a figure of its own.
    piece = pieces(network, in_plan)
    setups = np.unique(o.at[in_plan & np.isin(piece, piece[placed])[o.at]])
    return bool(levelling and not network.implied_datum[1] and 2 * placed[setups].sum() <= setups.size)


def _heights_are_idle(network: Network, reached: np.ndarray, loose: np.ndarray) -> bool:
    """Beside a plan: whether only a loose part has heights, or no height is given and they fall into several parts."""
    if not (reached & ~loose)[:, 0].any():
        return False
    only_of_loose_part = loose[reached[:, 2] & ~loose[:, 2], 0].all()
    in_parts = (loose[:, 2] & ~loose[:, 0]).any() and np.isnan(network.stations.xyz[reached[:, 2], 2]).all()
    return bool(only_of_loose_part or in_parts)
