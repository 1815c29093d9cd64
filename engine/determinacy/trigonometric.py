"""Trigonometric levelling: a zenith angle with a distance gives a height difference without any position.

With z the zenith angle, s the slope distance or D the horizontal one, and hi and ht the instrument and target heights:

    dh = s cos(z − c) + hi − ht        dh = D cot(z − c) + hi − ht

c = (1 − k) D / 2R allows for curvature and refraction, where the reduction does. The sds follow by propagation, and
differences that share a distance are correlated through it.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..adjustment.settings import Settings
from ..geodesy.reduction import EARTH_RADIUS, curved_spaces
from ..log import Log
from ..network.kinds import Space, is_kind
from ..network.model import Correlations, Network, Observations, join
from .derived import sds_of, with_derived, with_replaced

GROUP = "trigonometric levelling"


def with_trigonometric_heights(network: Network, rows: np.ndarray, settings: Settings, log: Log) -> Network:
    """The network with a height difference in place of each zenith angle among `rows` whose line has a distance."""
    o = network.observations
    zeniths, lengths, levellers = _pairs(o, rows)
    if not zeniths.size:
        return network
    zenith = np.arccos(np.cos(o.value[zeniths]))  # in the first face
    own_slope = levellers == zeniths
    to_level = np.where(levellers >= 0, np.abs(np.sin(o.value[levellers])), 1.0)
    level = o.value[lengths] * to_level
    bend = (1 - settings.reduction.refraction) * level / (2 * EARTH_RADIUS)
    curved = Space.SIGHT in curved_spaces(network, settings.reduction)
    if curved:
        zenith -= bend
    sine = np.maximum(np.sin(zenith), 1e-6)
    by_length = np.where(own_slope, np.cos(zenith), to_level * np.cos(zenith) / sine)
    by_zenith = o.value[lengths] * np.where(own_slope, sine, to_level / sine**2)
    from_length = by_length * sds_of(network, lengths, settings.instrument)
    sd = np.hypot(from_length, by_zenith * sds_of(network, zeniths, settings.instrument))
    value = by_length * o.value[lengths] + o.hi[zeniths] - o.ht[zeniths]
    if not curved and (np.abs(bend) * level > sd).any():
        log.warn(
            "The trigonometric heights do not allow for curvature and refraction, which reach "
            f"{network.units.amount((bend * level).max(), False)} on one sight. Set the reduction to the local plane "
            "with curvature and refraction."
        )

    made = len(o) + np.arange(zeniths.size)
    network = with_replaced(network, np.append(zeniths, lengths), np.tile(made, 2), log)
    network = with_derived(network, "dh", GROUP, zeniths, value=value, sd=sd, held=o.held[zeniths] & o.held[lengths])
    return replace(network, correlations=join(network.correlations, _shared(made, lengths, from_length / sd)))


def _pairs(o: Observations, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The zenith angles that have a length, that length, and the zenith angle that levels it (-1 if it is level).

    The nth zenith angle of a shot takes the shot's nth slope distance. Without one it takes the line's horizontal
    distance, or a slope distance that another shot along the line has paired.
    """

    def shot(i: int) -> tuple[float, ...]:
        return o.at[i], o.to[i], o.hi[i], o.ht[i]

    def line(i: int) -> frozenset[int]:
        return frozenset((o.at[i], o.to[i]))

    zeniths, slopes, distances = (
        np.flatnonzero(rows & is_kind(o.kind, kind)).tolist() for kind in ("zenith", "slope", "distance")
    )
    slopes_of, distances_of = defaultdict(list), defaultdict(list)
    for i in slopes:
        slopes_of[shot(i)].append(i)
    for i in distances:
        distances_of[line(i)].append(i)
    found: dict[int, tuple[int, int]] = {}
    levelled: dict[frozenset[int], tuple[int, int]] = {}
    turn: Counter[object] = Counter()
    for i in zeniths:
        key, options = (shot(i), slopes_of[shot(i)]) if slopes_of[shot(i)] else (line(i), distances_of[line(i)])
        if options:
            found[i] = options[turn[key] % len(options)], i if key == shot(i) else -1
            turn[key] += 1
            levelled.setdefault(line(i), found[i])
    pairs = [(i, *found.get(i, levelled[line(i)])) for i in zeniths if line(i) in levelled]
    first, second, third = np.array(pairs, int).reshape(-1, 3).T
    return first, second, third


def _shared(made: np.ndarray, lengths: np.ndarray, share: np.ndarray) -> Correlations:
    """Between the derived rows `made`. `share` is the signed part of each one's sd that comes from its length."""
    users = defaultdict(list)
    for place, length in enumerate(lengths.tolist()):
        users[length].append(place)
    a, b = np.array([pair for places in users.values() for pair in combinations(places, 2)], int).reshape(-1, 2).T
    return Correlations(made[a], made[b], share[a] * share[b])
