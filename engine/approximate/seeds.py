"""A first figure for a network of angles whose set-ups do not sight each other, as in theodolite intersection.

No single station follows from the others there. But a few set-ups with their common targets have a shape, which is
the relative orientation of photogrammetry. It is found by trial, and the rest of the network then grows from it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..log import Log
from ..network.graph import involved, reaching
from ..network.kinds import is_kind
from ..network.model import Network
from ..ties import first_largest
from .cluster import Cluster, make_cluster
from .lines import Lines
from .patches import Figure
from .trial import is_determined, random_fits

_SETUPS_IN_SPACE, _SETUPS_IN_PLAN = 3, 5  # fewer have a shape too, but often two
_STARTS = 60
_AGREEING = 2
_TARGETS = 9
_TRIES = 6
_BASE = 100.0  # metres between the first two set-ups, until a length gives the scale
_FITS = 1e-3  # radians: the largest misfit of a figure that is taken

Pointings = dict[int, dict[int, complex]]  # of each set-up, the direction to each target


def seed_figure(network: Network, lines: Lines, wanted: np.ndarray, log: Log) -> Figure | None:
    """A figure without scale or orientation that holds some of the `wanted` stations, or None."""
    o = network.observations
    angles = o.enabled & is_kind(o.kind, "direction", "angle", "zenith")
    spatial = (angles & is_kind(o.kind, "zenith") & reaching(network, wanted)).any()
    flat = np.zeros(len(o))
    count_wanted = _SETUPS_IN_SPACE if spatial else _SETUPS_IN_PLAN
    for setups, targets in _choices(_pointings(network, lines), wanted, count_wanted):
        member = np.isin(np.arange(wanted.size), [*setups, *targets])
        small = network.with_observations(enabled=angles & ~reaching(network, ~member), hi=flat, ht=flat)
        xyz = np.full((wanted.size, 3), np.nan)
        xyz[setups[0]], xyz[setups[1], :2] = 0.0, (_BASE, 0.0)
        if not involved(small)[setups[:2], 0].all():
            continue
        cluster = make_cluster(small, xyz, involved(small) & np.isnan(xyz))
        shape = _only_shape(cluster, _AGREEING if len(setups) == count_wanted else _STARTS, log)
        if shape is not None:
            placed = np.flatnonzero(involved(small)[:, 0])
            return Figure(dict(zip(placed.tolist(), (shape[placed, 1] + 1j * shape[placed, 0]).tolist())))
    return None


def _only_shape(cluster: Cluster, enough: int, log: Log) -> np.ndarray | None:
    """The coordinates on which `enough` fitting starts agree, or all that fit. None if there are none, or two."""
    if not is_determined(cluster):
        return None
    fitting = (fit for fit in islice(random_fits(cluster, log), _STARTS) if fit.largest_angle < _FITS)
    fits = list(islice(fitting, enough))
    return fits[0].xyz if fits and not any(cluster.differ(fits[0], fit) for fit in fits) else None


def _pointings(network: Network, lines: Lines) -> Pointings:
    """Of each occupied station, in the bundle in which it has most."""
    o = network.observations
    occupied = set(o.at[o.enabled & is_kind(o.kind, "direction", "angle")].tolist())
    fans: dict[tuple[int, int], dict[int, complex]] = defaultdict(dict)
    for a, b, bundle, direction in zip(*(part.tolist() for part in (lines.a, lines.b, lines.bundle, lines.direction))):
        for here, there, way in ((a, b, direction), (b, a, -direction)):
            if bundle >= 0 and here in occupied:
                fans[here, bundle][there] = way
    return {station: fan for (station, _), fan in sorted(fans.items(), key=lambda item: len(item[1]))}


def _choices(pointings: Pointings, wanted: np.ndarray, count: int) -> Iterator[tuple[list[int], list[int]]]:
    """Set-ups that see many common targets from different sides, with the targets that most of them see."""
    firsts = sorted(pointings, key=lambda station: -int(wanted[[station, *pointings[station]]].sum()))
    for first in firsts[:_TRIES]:
        setups = [first]
        near = [other for other in pointings if other != first and pointings[other].keys() & pointings[first].keys()]
        while near and len(setups) < count:
            merits = [sum(_parallax(pointings[other], pointings[one]) ** 0.5 for one in setups) for other in near]
            setups.append(near.pop(first_largest(merits)))
        seen = np.bincount([target for one in setups for target in pointings[one]], minlength=wanted.size)
        seen[setups] = 0
        # Spread over the list, since neighbours in it often lie close together.
        order = np.lexsort((np.arange(seen.size) * 0.618034 % 1, -seen))
        targets = [target for target in order[:_TARGETS].tolist() if seen[target] > 1]
        if len(setups) > 1 and len(targets) > 2:
            yield setups, targets


def _parallax(first: dict[int, complex], second: dict[int, complex]) -> float:
    """The spread of the angles between two set-ups' sights, times the square of their number. 0 from one place."""
    turns = [first[target] / second[target] for target in first.keys() & second.keys()]
    return min(len(turns), _TARGETS) ** 2 * max(1 - abs(sum(turns)) / len(turns), 0.0) if turns else 0.0
