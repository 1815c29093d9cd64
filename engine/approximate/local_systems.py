"""Local systems: stations whose positions are known relative to each other, and how one is transformed onto another.

The transformation is the plane similarity, or Helmert, transformation. Its complex factor holds the scale and the
rotation: new position = factor · position + shift.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from .choices import Confidence, tie_key
from .lines import MeasuredLines
from .spanning_tree import Edges, summed_differences

_GROSS_ERROR = 0.05  # metres, of a polar point
_GROSS_ERROR_PER_METRE = 0.005
_MOST_COMMON = 40  # stations: more are thinned out before a transformation is sought
_SAME_POSITION = 1e-4  # metres
# These three are shares of the span of the common stations, or of the scale.
_ORDINARY_MISFIT = 0.002
_GROSS_MISFIT = 0.01
_SHORT_BASE = 0.02  # the span over the system's extent: so short a base orients it badly
_ORIENTED_BONUS = 0.5  # a known rotation wins a near tie, since two stations close together give a poor one


@dataclass
class LocalSystem:
    """Positions of stations in one coordinate system, whose orientation and scale may still be unknown."""

    position: dict[int, complex]  # by station
    orientation: dict[int, complex] = field(default_factory=dict)  # by bundle: turns its directions into this system
    scale: float = 0.0  # the length of a metre in this system; 0 while no length is known
    may_be_mirrored: bool = False  # it is built from lengths alone


class Proposal(NamedTuple):
    """The solution of a task: stations to add to a local system."""

    confidence: Confidence
    options: list[LocalSystem]  # two if it is ambiguous, the better first; else one


class _Helmert(NamedTuple):
    """The transformation that takes `source` to `target`: new position = factor · (position − source) + target."""

    factor: complex
    source: complex
    target: complex


class _Transformed(NamedTuple):
    confidence: Confidence
    cost: float
    system: LocalSystem


def polar_systems(lines: MeasuredLines, station_count: int) -> list[LocalSystem]:
    """Returns the systems that polar points, traverses and vectors form: joined lines of one bundle with a length."""
    polar = np.flatnonzero((lines.length > 0) & (lines.bundle >= 0))
    if not polar.size:
        return []
    # A station has a node of its own in each bundle, since the bundles are oriented differently.
    bundle = np.tile(lines.bundle[polar].astype(np.int64), 2)
    keys, node = np.unique(bundle * station_count + np.append(lines.a[polar], lines.b[polar]), return_inverse=True)
    edges = Edges(
        a=node[: polar.size],
        b=node[polar.size :],
        difference=lines.length[polar] * lines.direction[polar],
        tolerance=_GROSS_ERROR + _GROSS_ERROR_PER_METRE * lines.length[polar],
    )
    system, position = summed_differences(edges, keys.size)
    order = np.argsort(system, kind="stable")
    bundles, stations = (column.tolist() for column in np.divmod(keys[order], station_count))
    positions = position[order].tolist()
    ends = np.cumsum(np.bincount(system)).tolist()
    return [
        LocalSystem(dict(zip(stations[first:end], positions[first:end])), {bundles[first]: 1 + 0j}, scale=1.0)
        for first, end in zip([0, *ends], ends)
    ]


def common_stations(system: LocalSystem, other: LocalSystem) -> list[int]:
    """Returns the stations that both systems have, in the order of the smaller."""
    smaller, larger = sorted((system.position, other.position), key=len)
    return [station for station in smaller if station in larger]


def transformed(system: LocalSystem, factor: complex, shift: complex) -> LocalSystem:
    """Returns the system with each position taken to factor · position + shift, and no longer open to mirroring."""
    return LocalSystem(
        position={station: position * factor + shift for station, position in system.position.items()},
        orientation={bundle: rotation * factor / abs(factor) for bundle, rotation in system.orientation.items()},
        scale=system.scale * abs(factor),
    )


def mirrored(system: LocalSystem) -> LocalSystem:
    """Returns the mirror image in which east and west are exchanged. No bundle is oriented in it."""
    position = {station: -position.conjugate() for station, position in system.position.items()}
    return LocalSystem(position, scale=system.scale)


def transform_onto(system: LocalSystem, base: LocalSystem) -> Proposal | None:
    """Returns the system in the coordinates of `base`, or None if they have too little in common.

    Where either may be mirrored, the system's mirror image is tried too.
    """
    common = common_stations(system, base)
    if not common:
        return None
    common = common[:: 1 + len(common) // _MOST_COMMON]
    if system.may_be_mirrored or base.may_be_mirrored:
        tried = [_fitted(version, base, common, rotation=None) for version in (system, mirrored(system))]
    else:
        tried = [_fitted(system, base, common, _known_rotation(system, base))]
    fits = sorted((fit for fit in tried if fit), key=lambda fit: tie_key(fit.cost))
    if not fits:
        return None
    best = fits[0]
    if len(fits) == 2:
        first, second = best.system.position, fits[1].system.position
        new_stations = (station for station in first if station not in base.position)
        distinct = any(abs(first[station] - second[station]) > _SAME_POSITION for station in new_stations)
        if distinct and fits[1].cost < 4 * best.cost + 0.05:  # as `clearly_better`, for these logarithmic costs
            return Proposal(Confidence.AMBIGUOUS, [best.system, fits[1].system])
    return Proposal(best.confidence, [best.system])


def _known_rotation(system: LocalSystem, base: LocalSystem) -> complex | None:
    """Returns the rotation from the system to `base` that a bundle gives which is oriented in both, or None."""
    for bundle, rotation in system.orientation.items():
        if bundle in base.orientation:
            return base.orientation[bundle] / rotation
    return None


def _fitted(system: LocalSystem, base: LocalSystem, common: list[int], rotation: complex | None) -> _Transformed | None:
    """Returns the system after the transformation that most common stations agree with, so one may be wrong."""
    pairs = [(system.position[station], base.position[station]) for station in common]
    scale = base.scale / system.scale if base.scale and system.scale else 0.0
    oriented = [_Helmert(scale * rotation, *pair) for pair in pairs[:3]] if scale and rotation else []
    candidates = oriented + _two_point_transformations(pairs)
    if not candidates:
        return None
    span = max(abs(target - pairs[0][1]) for _, target in pairs) or 1.0

    def misfits_of(candidate: _Helmert) -> list[float]:
        """Returns that of each common station as a share of their span, and last that of the scale."""
        factor, source, target = candidate
        of_scale = abs(abs(factor) / scale - 1) if scale else 0.0
        return [abs((old - source) * factor + target - new) / span for old, new in pairs] + [of_scale]

    # With logarithms one large misfit costs less than several small ones.
    costs = [sum(math.log1p(misfit / _ORDINARY_MISFIT) for misfit in misfits_of(one)) for one in candidates]
    best = min(range(len(costs)), key=lambda i: tie_key(costs[i] - _ORIENTED_BONUS if i < len(oriented) else costs[i]))
    is_oriented = best < len(oriented)
    misfits = misfits_of(candidates[best])
    agreeing = [pair for pair, misfit in zip(pairs, misfits) if misfit < _GROSS_MISFIT]
    source, target = (sum(side) / len(agreeing) for side in zip(*agreeing))
    factor = candidates[best].factor if is_oriented else _least_squares_factor(agreeing, source, target)
    if not is_oriented and scale and misfits[-1] < _GROSS_MISFIT:
        factor *= scale / abs(factor)

    extent = max(abs(position - source) for position in islice(system.position.values(), 200)) * abs(factor)
    if max(misfits) > _GROSS_MISFIT or (not is_oriented and span < _SHORT_BASE * extent):
        confidence = Confidence.DOUBTFUL
    elif len(pairs) > 1 and scale:
        confidence = Confidence.CHECKED
    else:
        confidence = Confidence.UNCHECKED
    return _Transformed(confidence, costs[best], transformed(system, factor, target - source * factor))


def _two_point_transformations(pairs: list[tuple[complex, complex]]) -> list[_Helmert]:
    """Returns those that each of the first six pairs of old and new positions gives with the two farthest from it."""
    found = []
    for source, target in pairs[:6]:
        for far_source, far_target in sorted(pairs, key=lambda pair: -tie_key(abs(pair[0] - source)))[:2]:
            if abs(far_source - source) > 1e-6 and abs(far_target - target) > 1e-6:
                found.append(_Helmert((far_target - target) / (far_source - source), source, target))
    return found


def _least_squares_factor(pairs: list[tuple[complex, complex]], source: complex, target: complex) -> complex:
    """Returns Σ (new − target) conj(old − source) / Σ |old − source|², where source and target are the centroids."""
    products = sum((new - target) * (old - source).conjugate() for old, new in pairs)
    return products / sum(abs(old - source) ** 2 for old, _ in pairs)
