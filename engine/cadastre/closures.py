"""The misclosure of each parcel: the faces that the lines enclose, each run round by its recorded dimensions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from .. import ties
from ..log import Log
from .corners import Corners
from .plane import Contacts, cross, pair_keys, split_at
from .records import Records

Item = TypeVar("Item", str, int)


class Closure(NamedTuple):
    """Metres. NaN where the dimensions do not close the parcel, and then `note` says why."""

    parcel: str
    plans: list[str]
    corners: list[int]
    outline: np.ndarray
    perimeter: float = math.nan
    misclosure: float = math.nan
    sd: float = math.nan
    note: str = ""

    @property
    def ratio(self) -> float:
        """Perimeter over misclosure. NaN too where the misclosure is only rounding."""
        return self.perimeter / self.misclosure if self.misclosure > 1e-6 else math.nan


class _Sides(NamedTuple):
    """The pieces of boundary between corners, each once. Half-side 2k runs along side k, and 2k + 1 against it."""

    start: list[int]  # of each half-side
    paths: list[np.ndarray]  # of each half-side
    area: np.ndarray  # what each half-side adds to its face
    lines: list[list[tuple[int, int]]]  # of each half-side: the lines on it, with 1 if they run its way, else -1
    pieces: list[int]  # of each line


def parcel_closures(records: Records, corners: Corners, contacts: Contacts, swing: bool, log: Log) -> list[Closure]:
    sides = _sides(records, corners, contacts)
    vector = records.distance * 1j * np.exp(-1j * records.bearing)
    lines = list(zip(vector.tolist(), records.sd_distance.tolist(), (records.sd_bearing * records.distance).tolist()))
    complete, plan, parcel = (~np.isnan(vector)).tolist(), records.plan.tolist(), records.parcel.tolist()
    closures: list[Closure] = []
    for face in _faces(sides):
        if len(closures) % 1000 == 0:
            log.tick(len(closures) / len(records))
        around = Counter(entry for half in face for entry in sides.lines[half])
        name = _commonest([{parcel[line] for line, _ in sides.lines[half]} - {""} for half in face], "")
        whole = {entry for entry, count in around.items() if count == sides.pieces[entry[0]] and complete[entry[0]]}
        options = [[entry for entry in sides.lines[half] if entry in whole] for half in face]
        own = _commonest([{plan[line] for line, _ in some} for some in options], -1)
        route = _route(options, {e: (parcel[e[0]] != name, plan[e[0]] != own, -around[e], e) for e in whole})
        closure = Closure(
            name,
            [records.plans[i] for i in sorted({plan[line] for line, _ in route or around})],
            [sides.start[half] for half in face],
            np.concatenate([sides.paths[half][:-1] for half in face] + [sides.paths[face[0]][:1]]),
        )
        legs = [(plan[line] if swing else 0, sense * lines[line][0], *lines[line][1:]) for line, sense in route]
        closures.append(_closed(closure, legs))
    return closures


def worst_first(closures: list[Closure]) -> list[Closure]:
    """The closures by falling misclosure over its sd. Equal ones keep their order, and those without one come last."""
    ratios = [closure.misclosure / closure.sd for closure in closures]
    return [closures[i] for i in ties.descending(ratios, absolute=ties.SAME_TEST)]


def _commonest(sets: list[set[Item]], none: Item) -> Item:
    """What most of the sides have, if more than half of them do."""
    counts = Counter(item for some in sets for item in sorted(some)).most_common(1)
    if not counts or 2 * counts[0][1] <= len(sets):
        return none
    return counts[0][0]


def _route(options: list[list[tuple[int, int]]], rank: dict[tuple[int, int], tuple]) -> list[tuple[int, int]]:
    """Lines that cover each side once, the best first; empty if there are none."""
    covers: dict[tuple[int, int], set[int]] = {}
    for side, entries in enumerate(options):
        for entry in entries:
            covers.setdefault(entry, set()).add(side)
    route, done = [], set[int]()
    for entry in sorted(covers, key=rank.__getitem__):
        if not covers[entry] & done:
            route.append(entry)
            done |= covers[entry]
    return route if len(done) == len(options) else []


def _closed(closure: Closure, legs: list[tuple[int, complex, float, float]]) -> Closure:
    """Each leg is its bearing datum, its vector, and its sds along and across."""
    if not legs:
        return closure._replace(note="a side lacks its bearing or distance")
    closure = closure._replace(perimeter=sum(abs(leg[1]) for leg in legs))
    chains: dict[int, complex] = {}
    for datum, vector, _, _ in legs:
        chains[datum] = chains.get(datum, 0) + vector
    if len(chains) > 2:
        return closure._replace(note="the swings of three plans absorb any misclosure")
    if len(chains) == 1:
        sd = math.sqrt(sum(along**2 + across**2 for _, _, along, across in legs))
        return closure._replace(misclosure=abs(sum(chains.values())), sd=sd)
    # Two plans may swing against each other, but both must span the same distance.
    variance = 0.0
    for datum, vector, along, across in legs:
        turn = np.angle(vector * chains[datum].conjugate())
        variance += (along * math.cos(turn)) ** 2 + (across * math.sin(turn)) ** 2
    first, second = map(abs, chains.values())
    return closure._replace(misclosure=abs(first - second), sd=math.sqrt(variance), note="two plans: in length only")


def _sides(records: Records, corners: Corners, contacts: Contacts) -> _Sides:
    place = corners.place
    a, b, line = split_at(corners.ends[:, 0], corners.ends[:, 1], contacts)
    sense = np.where(a < b, 1, -1)
    bulge = np.where(records.curved[line], records.bulge[line], 0.0) * sense
    # Two lines between the same corners are one side, unless they bulge apart.
    shape = np.sign(np.round(bulge / np.abs(place[a] - place[b]), 2)).astype(int)
    _, first, side = np.unique(3 * pair_keys(a, b, len(corners)) + shape, True, True)
    low, high = np.minimum(a, b)[first], np.maximum(a, b)[first]
    paths = []
    for piece, path in zip(first.tolist(), np.column_stack([place[low], place[high]])):
        if shape[piece]:
            path = np.concatenate([path[:1], records.paths[line[piece]][:: sense[piece]][1:-1], path[1:]])
        paths += [path, path[::-1]]
    lines: list[list[tuple[int, int]]] = [[] for _ in paths]
    for k, on, way in zip(side.tolist(), line.tolist(), sense.tolist()):
        lines[2 * k].append((on, way))
        lines[2 * k + 1].append((on, -way))
    area = cross(place[low] - place[0], place[high] - place[0]) / 2 + bulge[first]
    start = np.column_stack([low, high]).ravel().tolist()
    return _Sides(start, paths, np.column_stack([area, -area]).ravel(), lines, np.bincount(line).tolist())


def _faces(sides: _Sides) -> Iterator[list[int]]:
    """Anticlockwise rings of half-sides, found by always turning as far left as possible."""
    start = np.array(sides.start)
    order = np.lexsort((np.angle([path[1] - path[0] for path in sides.paths]), start))
    before = np.arange(order.size) - 1
    opens = np.searchsorted(start[order], start[order]) == np.arange(order.size)
    before[opens] = np.searchsorted(start[order], start[order][opens], "right") - 1
    following = np.empty(order.size, int)
    following[order ^ 1] = order[before]
    onward, seen = following.tolist(), [False] * order.size
    for half in range(order.size):
        walk = []
        while not seen[half]:
            seen[half] = True
            walk.append(half)
            half = onward[half]
        # A line that juts into a parcel is walked out and back, and bounds nothing. What it leads to is a ring apart.
        rings: list[list[int]] = [[]]
        walked, back = set(walk), set()
        for step in walk:
            if step ^ 1 not in walked:
                rings[-1].append(step)
            elif step in back:
                inner = rings.pop()
                if sides.area[inner].sum() > 1e-4:
                    yield inner
            else:
                back.add(step ^ 1)
                rings.append([])
        if sides.area[rings[0]].sum() > 1e-4:
            yield rings[0]
