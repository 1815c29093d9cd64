"""Blocks: stations that do not see each other, but measure angles and distances to the same two points."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

from .. import ties
from .book import Kind
from .loops import Pair
from .plan import Plan
from .stations import Fan
from .transfer import Anchor
from .triangles import third_side

Frame = TypeVar("Frame", bound=Hashable)
_MOST_PARTNERS = 3  # of a frame at one target, so that many set-ups on the same points stay a linear job


def sharing(targets: Mapping[Frame, Iterable[int]]) -> Iterator[tuple[Frame, Frame, list[int]]]:
    """Pairs of frames with two or more targets in common, and those targets."""
    seen_by = defaultdict(list)
    for frame, seen in targets.items():
        for target in seen:
            seen_by[target].append(frame)
    sets, tried = {frame: set(seen) for frame, seen in targets.items()}, set()
    for gap in range(1, _MOST_PARTNERS + 1):
        for frames in seen_by.values():
            for first, second in zip(frames, frames[gap:]):
                if (first, second) not in tried:
                    tried.add((first, second))
                    common = sets[first] & sets[second]
                    if len(common) > 1:
                        yield first, second, sorted(common)


def far_apart(plan: Plan, stations: list[int]) -> Pair:
    """Two of these stations that lie far from each other, the lower number first."""
    rough = plan.book.rough

    def farthest(start: int, among: list[int]) -> int:
        return among[ties.first_largest([abs(rough[s] - rough[start]) for s in among], absolute=ties.SAME_PLACE)]

    a, b = stations[:2]
    if len(stations) > 2:
        a = farthest(stations[0], stations)
        b = farthest(a, [s for s in stations if s != a])
    return min(a, b), max(a, b)


def share_diagonals(plan: Plan) -> dict[tuple[int, int, int], int]:
    """Returns, for the way from one block through a corner to the next, the other corner that would serve."""
    polar: dict[Fan, list[int]] = {
        fan: [to for to in fan.targets if plan.log_length(fan.at, to) is not None]
        for fan in dict.fromkeys(plan.fans.values())
    }
    twins, sides = {}, {}
    for first, second, common in sharing(polar):
        p, q = far_apart(plan, common)
        outline = [first.at, p, second.at, q, first.at]
        if plan.numbers.get((p, q), plan.observed) < plan.observed and plan.log_length(p, q) is not None:
            continue  # two triangles
        if any(plan.measured_angle(corner, first.at, second.at) for corner in (p, q)):
            continue  # a traverse loop
        if not plan.closes(outline):
            continue
        for fan in (first, second):
            if (fan, p, q) not in sides:
                sides[fan, p, q] = third_side(plan, fan.at, p, q)
                plan.closes([fan.at, p, q, fan.at])
        plan.lengths.anchors.setdefault(plan.line(p, q), Anchor(sides[first, p, q]))
        names = plan.book.names
        detail = f"{plan.book.line_name(p, q)} from {names[first.at]} less from {names[second.at]}"
        lengths = sides[first, p, q], sides[second, p, q]
        plan.enter_lengths(Kind.DIAGONAL, *lengths, [p, q], detail, 0, [(p, q)])
        for a, corner, b, other in ((first.at, p, second.at, q), (first.at, q, second.at, p)):
            twins[a, corner, b] = twins[b, corner, a] = other
    return twins
