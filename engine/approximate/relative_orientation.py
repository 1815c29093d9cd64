"""A first local system for a network of angles whose set-ups do not sight each other, as in theodolite intersection.

No single station follows from the others there. But a few set-ups with their common targets have a shape without a
scale. Photogrammetry calls it a model, and finding it relative orientation. Here it is found by trial.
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
from ..network.plane import as_points
from ..ties import first_largest
from .cluster import Cluster, make_cluster
from .lines import MeasuredLines
from .local_systems import LocalSystem
from .trial import is_determined, random_fits

_SETUPS_WITH_ZENITHS, _SETUPS_WITHOUT_ZENITHS = 3, 5  # fewer have a shape too, but often two
_MOST_TARGETS = 9
_MOST_MODELS = 6  # choices of set-ups that are tried
_MOST_GUESSES = 60  # for each model
_AGREEING_FITS = 2  # are enough where the model has all its set-ups
_BASE = 100.0  # metres between the first two set-ups, until a length gives the scale
_FITS = 1e-3  # radians: the largest misfit of a model that is taken
_GOLDEN_SECTION = 0.618034

Directions = dict[int, complex]  # of one set-up: the unit vector to each target


def relative_orientation(network: Network, lines: MeasuredLines, wanted: np.ndarray, log: Log) -> LocalSystem | None:
    """Returns a model, without scale or orientation, that has some of the stations that `wanted` marks; or None."""
    o = network.observations
    angles = o.enabled & is_kind(o.kind, "direction", "angle", "zenith")
    has_zeniths = (angles & is_kind(o.kind, "zenith") & reaching(network, wanted)).any()
    setup_count = _SETUPS_WITH_ZENITHS if has_zeniths else _SETUPS_WITHOUT_ZENITHS
    no_heights = np.zeros(len(o))  # of instruments and targets: they would give the model a scale
    for setups, targets in _setups_and_targets(_directions_by_station(network, lines), wanted, setup_count):
        in_model = np.isin(np.arange(wanted.size), [*setups, *targets])
        model = network.with_observations(enabled=angles & ~reaching(network, ~in_model), hi=no_heights, ht=no_heights)
        needed = involved(model)
        if not needed[setups[:2], 0].all():
            continue
        xyz = np.full((wanted.size, 3), np.nan)
        xyz[setups[0]] = 0.0
        xyz[setups[1], :2] = (_BASE, 0.0)
        enough = _AGREEING_FITS if len(setups) == setup_count else _MOST_GUESSES
        shape = _only_shape(make_cluster(model, xyz, needed & np.isnan(xyz)), enough, log)
        if shape is not None:
            stations = np.flatnonzero(needed[:, 0])
            return LocalSystem(dict(zip(stations.tolist(), as_points(shape[stations]).tolist())))
    return None


def _only_shape(cluster: Cluster, enough: int, log: Log) -> np.ndarray | None:
    """Returns the coordinates on which the first `enough` good fits agree. None if there is none, or they differ."""
    if not is_determined(cluster):
        return None
    good = (fit for fit in islice(random_fits(cluster, log), _MOST_GUESSES) if fit.largest_angle < _FITS)
    fits = list(islice(good, enough))
    return fits[0].xyz if fits and not any(cluster.differ(fits[0], fit) for fit in fits) else None


def _directions_by_station(network: Network, lines: MeasuredLines) -> dict[int, Directions]:
    """Returns the directions of each occupied station, from the bundle in which it has most."""
    o = network.observations
    occupied = set(o.at[o.enabled & is_kind(o.kind, "direction", "angle")].tolist())
    by_station_and_bundle: dict[tuple[int, int], Directions] = defaultdict(dict)
    for a, b, bundle, direction in zip(*(part.tolist() for part in (lines.a, lines.b, lines.bundle, lines.direction))):
        if bundle >= 0 and a in occupied:
            by_station_and_bundle[a, bundle][b] = direction
        if bundle >= 0 and b in occupied:
            by_station_and_bundle[b, bundle][a] = -direction
    largest_last = sorted(by_station_and_bundle.items(), key=lambda item: len(item[1]))
    return {station: directions for (station, _), directions in largest_last}


def _setups_and_targets(
    directions: dict[int, Directions], wanted: np.ndarray, setup_count: int
) -> Iterator[tuple[list[int], list[int]]]:
    """Yields set-ups that see many common targets from different sides, with the targets that most of them see."""
    most_wanted_first = sorted(directions, key=lambda station: -int(wanted[[station, *directions[station]]].sum()))
    for first in most_wanted_first[:_MOST_MODELS]:
        setups = [first]
        near = [other for other in directions if other != first and directions[other].keys() & directions[first].keys()]
        while near and len(setups) < setup_count:
            merits = [sum(_parallax(directions[other], directions[one]) ** 0.5 for one in setups) for other in near]
            setups.append(near.pop(first_largest(merits)))
        times_seen = np.bincount([target for one in setups for target in directions[one]], minlength=wanted.size)
        times_seen[setups] = 0
        # Equal targets are drawn from all over the list, since neighbours in it often lie close together.
        order = np.lexsort((np.arange(wanted.size) * _GOLDEN_SECTION % 1, -times_seen))
        targets = [target for target in order[:_MOST_TARGETS].tolist() if times_seen[target] > 1]
        if len(setups) > 1 and len(targets) > 2:
            yield setups, targets


def _parallax(first: Directions, second: Directions) -> float:
    """Returns how well two set-ups intersect their common targets; 0 if they stand at one place.

    It is the circular variance of the angles between their sights, times the squared number of targets that count.
    """
    rotations = [first[target] / second[target] for target in first.keys() & second.keys()]
    if not rotations:
        return 0.0
    return min(len(rotations), _MOST_TARGETS) ** 2 * max(1 - abs(sum(rotations)) / len(rotations), 0.0)
