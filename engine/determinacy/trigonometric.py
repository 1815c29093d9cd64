"""Trigonometric levelling: a zenith angle with a distance gives a height difference without any position.

With z the zenith angle, s the slope distance or D the horizontal one, and hi and ht the instrument and target heights:

    dh = s cos(z − c) + hi − ht        dh = D cot(z − c) + hi − ht

c = (1 − k) D / 2R allows for curvature and refraction, where the reduction does; k is the coefficient of refraction and
R the Earth's radius. With l the length that is used, s or D:

    sd_dh² = (∂dh/∂l · sd_l)² + (∂dh/∂z · sd_z)²

Height differences that share a length are correlated through it.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import combinations, cycle

import numpy as np

from ..adjustment.settings import Settings
from ..geodesy.reduction import EARTH_RADIUS, curved_spaces
from ..log import Log
from ..network.faces import first_face_zenith
from ..network.kinds import Space, is_kind
from ..network.model import Correlations, Network, Observations, join
from .derived import sds_of, with_derived, with_replaced

GROUP = "trigonometric levelling"
_LEAST_SINE = 1e-6  # of a zenith angle, so that a vertical sight does not divide by zero


def with_trigonometric_heights(network: Network, rows: np.ndarray, settings: Settings, log: Log) -> Network:
    """Returns the network with a height difference in place of each zenith angle in `rows` whose line has a length."""
    o = network.observations
    zeniths, lengths, reducing = _zeniths_and_lengths(o, rows)
    if not zeniths.size:
        return network
    length = o.value[lengths]
    to_horizontal = np.where(reducing >= 0, np.abs(np.sin(o.value[reducing])), 1.0)
    horizontal = length * to_horizontal
    correction = (1 - settings.reduction.refraction) * horizontal / (2 * EARTH_RADIUS)
    is_corrected = Space.SIGHT in curved_spaces(network, settings.reduction)
    zenith = first_face_zenith(o.value[zeniths])
    if is_corrected:
        zenith -= correction

    # The sizes of the derivatives of dh; that by the length has its sign too.
    has_own_slope = reducing == zeniths
    sine = np.maximum(np.sin(zenith), _LEAST_SINE)
    by_length = np.where(has_own_slope, np.cos(zenith), to_horizontal * np.cos(zenith) / sine)
    by_zenith = length * np.where(has_own_slope, sine, to_horizontal / sine**2)
    sd_from_length = by_length * sds_of(network, lengths, settings.instrument)
    sd = np.hypot(sd_from_length, by_zenith * sds_of(network, zeniths, settings.instrument))
    dh = by_length * length + o.hi[zeniths] - o.ht[zeniths]
    if not is_corrected and (np.abs(correction) * horizontal > sd).any():
        log.warn(
            "The trigonometric heights are not corrected for curvature and refraction, which reach "
            f"{network.units.amount((correction * horizontal).max(), False)} on one sight. Set the reduction to the "
            "local plane with curvature and refraction."
        )

    derived = len(o) + np.arange(zeniths.size)
    network = with_replaced(network, np.append(zeniths, lengths), np.tile(derived, 2), log)
    network = with_derived(network, "dh", GROUP, zeniths, value=dh, sd=sd, held=o.held[zeniths] & o.held[lengths])
    correlations = _correlations_through_lengths(derived, lengths, sd_from_length / sd)
    return replace(network, correlations=join(network.correlations, correlations))


def _zeniths_and_lengths(o: Observations, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns rows: the zenith angles that have a length, that length, and the zenith angle that reduces it, or -1.

    The nth zenith angle of a sight, which is two stations with their heights, takes the sight's nth slope distance.
    Without one it takes the line's horizontal distance, or the length of another zenith angle along the line.
    """

    def sight(i: int) -> tuple[float, ...]:
        return o.at[i], o.to[i], o.hi[i], o.ht[i]

    def line(i: int) -> frozenset[int]:
        return frozenset((o.at[i], o.to[i]))

    def rows_of(kind: str) -> list[int]:
        return np.flatnonzero(rows & is_kind(o.kind, kind)).tolist()

    slopes, distances = defaultdict(list), defaultdict(list)
    for i in rows_of("slope"):
        slopes[sight(i)].append(i)
    for i in rows_of("distance"):
        distances[line(i)].append(i)
    # Where there are fewer lengths than zenith angles, they are used again in turn.
    next_slope = {key: cycle(found) for key, found in slopes.items()}
    next_distance = {key: cycle(found) for key, found in distances.items()}

    own: dict[int, tuple[int, int]] = {}  # by zenith angle: the length, and the zenith angle that reduces it
    first_of_line: dict[frozenset[int], tuple[int, int]] = {}
    for i in rows_of("zenith"):
        if sight(i) in next_slope:
            own[i] = next(next_slope[sight(i)]), i
        elif line(i) in next_distance:
            own[i] = next(next_distance[line(i)]), -1
        else:
            continue
        first_of_line.setdefault(line(i), own[i])
    triples = [(i, *own.get(i, first_of_line[line(i)])) for i in rows_of("zenith") if line(i) in first_of_line]
    zeniths, lengths, reducing = np.array(triples, int).reshape(-1, 3).T
    return zeniths, lengths, reducing


def _correlations_through_lengths(derived: np.ndarray, lengths: np.ndarray, share: np.ndarray) -> Correlations:
    """Returns rho = share[a] · share[b] for each two `derived` rows that have the same length.

    `share` is the signed part of a row's standard deviation that comes from its length.
    """
    users = defaultdict(list)
    for index, length in enumerate(lengths.tolist()):
        users[length].append(index)
    a, b = np.array([pair for indices in users.values() for pair in combinations(indices, 2)], int).reshape(-1, 2).T
    return Correlations(derived[a], derived[b], share[a] * share[b])
