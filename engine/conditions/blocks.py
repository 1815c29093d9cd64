"""Blocks: stations that do not see each other, but measure angles and distances to the same two points."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

from .. import ties
from .condition import ConditionKind
from .horizontal import HorizontalNetwork
from .loops import Pair, pair
from .station_angles import StationAngles
from .transfer import Known
from .triangles import third_side

Observer = TypeVar("Observer", bound=Hashable)  # a station's angles, or a line whose two ends intersect targets
# For a way from the station of one block through a shared point to the station of the next: the other shared point.
OtherCorners = dict[tuple[int, int, int], int]

_MOST_PARTNERS = 3  # of an observer at one target, so that the work stays linear with many set-ups on the same points


def sharing_targets(targets: Mapping[Observer, Iterable[int]]) -> Iterator[tuple[Observer, Observer, list[int]]]:
    """Yields pairs of observers that have two or more targets in common, and those targets."""
    seen_by = defaultdict(list)
    for observer, seen in targets.items():
        for target in seen:
            seen_by[target].append(observer)
    target_sets = {observer: set(seen) for observer, seen in targets.items()}
    tried = set()
    for step in range(1, _MOST_PARTNERS + 1):
        for observers in seen_by.values():
            for first, second in zip(observers, observers[step:]):
                if (first, second) not in tried:
                    tried.add((first, second))
                    common = target_sets[first] & target_sets[second]
                    if len(common) > 1:
                        yield first, second, sorted(common)


def far_apart(horizontal: HorizontalNetwork, stations: list[int]) -> Pair:
    """Returns two of these stations that lie far from each other, the lower number first."""
    if len(stations) == 2:
        return pair(*stations)
    points = horizontal.conditions.approximate

    def farthest(start: int, among: list[int]) -> int:
        distances = [abs(points[station] - points[start]) for station in among]
        return among[ties.first_largest(distances, absolute=ties.SAME_PLACE)]

    first = farthest(stations[0], stations)
    return pair(first, farthest(first, [station for station in stations if station != first]))


def add_diagonals(horizontal: HorizontalNetwork) -> OtherCorners:
    """Returns the points that neighbouring blocks share, and adds the condition on the diagonal between each two.

    Each station gives the diagonal d from its distances a and b to the two points, and its angle β between them:

        W = d from the first station − d from the second,        d² = a² + b² − 2 · a · b · cos β
    """
    conditions = horizontal.conditions
    polar_targets = {
        angles: [target for target in angles.targets if horizontal.log_length(angles.at, target) is not None]
        for angles in dict.fromkeys(horizontal.station_angles.values())
    }
    other_corners: OtherCorners = {}
    log_diagonals: dict[tuple[StationAngles, Pair], int] = {}
    for first, second, common in sharing_targets(polar_targets):
        ends = far_apart(horizontal, common)
        a, b = ends
        if horizontal.is_observed(a, b) and horizontal.log_length(a, b) is not None:
            continue  # two triangles
        if any(horizontal.measured_angle(corner, first.at, second.at) for corner in ends):
            continue  # a traverse loop
        if not horizontal.claim([first.at, a, second.at, b, first.at]):
            continue
        for block in (first, second):
            if (block, ends) not in log_diagonals:
                log_diagonals[block, ends] = third_side(horizontal, block.at, a, b)
                horizontal.claim([block.at, a, b, block.at])
        by_first, by_second = log_diagonals[first, ends], log_diagonals[second, ends]
        horizontal.lengths.known.setdefault(horizontal.line(a, b), Known(by_first))
        names = conditions.names
        detail = f"{conditions.line_name(a, b)} from {names[first.at]} minus from {names[second.at]}"
        horizontal.compare_lengths(ConditionKind.DIAGONAL, by_first, by_second, [a, b], detail, fixed_bases=0)
        for corner, other in ((a, b), (b, a)):
            other_corners[first.at, corner, second.at] = other
            other_corners[second.at, corner, first.at] = other
    return other_corners
