"""The misclosure of each parcel: a closed traverse round it, with the recorded bearings and distances."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple, TypeVar

import numpy as np

from .. import ties
from ..log import Log
from ..network.plane import unit_vector
from .corners import Corners
from .enclosures import DirectedLine, Sides, enclosures, find_sides
from .records import Records
from .segments import Contacts

Item = TypeVar("Item", str, int)


class Closure(NamedTuple):
    """The test of one enclosed area, in metres. NaN where it cannot be made, and then `note` says why."""

    parcel: str  # the name that most of its sides have, or ''
    plans: list[str]  # the survey plans that give its dimensions
    corners: list[int]
    outline: np.ndarray  # on the map, closed: east + i·north
    perimeter: float = math.nan
    misclosure: float = math.nan
    sd: float = math.nan  # the root mean square of the misclosure that the weights predict
    note: str = ""

    @property
    def ratio(self) -> float:
        """Returns the perimeter divided by the misclosure, or NaN where the misclosure is only rounding."""
        return self.perimeter / self.misclosure if self.misclosure > ties.SAME_PLACE else math.nan


class _Leg(NamedTuple):
    """One line of a traverse, in metres."""

    orientation: int  # legs with the same number share the north of their bearings
    vector: complex
    sd_along: float
    sd_across: float


def parcel_closures(records: Records, corners: Corners, contacts: Contacts, swing: bool, log: Log) -> list[Closure]:
    """Returns the closure of every area that the lines enclose. With `swing`, each plan has its own north."""
    sides = find_sides(records, corners, contacts)
    vectors = records.distance * unit_vector(records.bearing)
    # Lists, since the loop takes single values.
    vector = vectors.tolist()
    complete = (~np.isnan(vectors)).tolist()
    sd_along = records.sd_distance.tolist()
    sd_across = (records.sd_bearing * records.distance).tolist()
    plan = records.plan.tolist()
    parcel = records.parcel.tolist()

    closures: list[Closure] = []
    for ring in enclosures(sides):
        if len(closures) % 1000 == 0:
            log.tick(len(closures) / len(records))
        name = _majority([{parcel[line] for line, _ in sides.lines[side]} - {""} for side in ring], "")
        traverse = _traverse(ring, sides, complete, plan, parcel, name)
        lines = traverse or [entry for side in ring for entry in sides.lines[side]]
        closure = Closure(
            parcel=name,
            plans=[records.plans[i] for i in sorted({plan[line] for line, _ in lines})],
            corners=[sides.start[side] for side in ring],
            outline=np.concatenate([sides.paths[side][:-1] for side in ring] + [sides.paths[ring[0]][:1]]),
        )
        legs = [
            _Leg(plan[line] if swing else 0, sense * vector[line], sd_along[line], sd_across[line])
            for line, sense in traverse
        ]
        closures.append(_with_misclosure(closure, legs))
    return closures


def worst_first(closures: list[Closure]) -> list[Closure]:
    """Returns the closures by falling misclosure / sd. Equal ones keep their order, and untested ones come last."""
    ratios = [closure.misclosure / closure.sd for closure in closures]
    return [closures[i] for i in ties.descending(ratios, absolute=ties.SAME_TEST)]


def _majority(of_each_side: list[set[Item]], default: Item) -> Item:
    """Returns the item that most sides have, if more than half of them do."""
    commonest = Counter(item for items in of_each_side for item in sorted(items)).most_common(1)
    if not commonest or 2 * commonest[0][1] <= len(of_each_side):
        return default
    return commonest[0][0]


def _traverse(
    ring: list[int], sides: Sides, complete: list[bool], plan: list[int], parcel: list[str], name: str
) -> list[DirectedLine]:
    """Returns lines that cover each side of the ring once, or none if that fails.

    A line serves if it is `complete` with both dimensions, and lies wholly on the ring. Those of the parcel `name` are
    preferred, then those of the ring's main plan, then those that cover most sides.
    """
    covers: dict[DirectedLine, set[int]] = {}
    for side in ring:
        for entry in sides.lines[side]:
            covers.setdefault(entry, set()).add(side)
    usable = {
        entry
        for entry, covered in covers.items()
        if complete[entry.line] and len(covered) == sides.piece_count[entry.line]
    }
    main_plan = _majority([{plan[entry.line] for entry in sides.lines[side] if entry in usable} for side in ring], -1)

    def preference(entry: DirectedLine) -> tuple[bool, bool, int, DirectedLine]:
        return parcel[entry.line] != name, plan[entry.line] != main_plan, -len(covers[entry]), entry

    traverse = []
    done: set[int] = set()
    for entry in sorted(usable, key=preference):
        if done.isdisjoint(covers[entry]):
            traverse.append(entry)
            done |= covers[entry]
    return traverse if len(done) == len(ring) else []


def _with_misclosure(closure: Closure, legs: list[_Leg]) -> Closure:
    """Returns the closure with its perimeter, misclosure and sd. With one orientation:

        misclosure = |sum(vector)|          sd² = sum(sd_along² + sd_across²)

    Two orientations may swing against each other, so only the lengths of their two sums can be compared. With `angle`
    between a leg and the sum that it belongs to:

        misclosure = ||sum1| - |sum2||      sd² = sum((sd_along · cos(angle))² + (sd_across · sin(angle))²)
    """
    if not legs:
        return closure._replace(note="a side lacks its bearing or distance")
    closure = closure._replace(perimeter=sum(abs(leg.vector) for leg in legs))
    sums: dict[int, complex] = {}
    for leg in legs:
        sums[leg.orientation] = sums.get(leg.orientation, 0) + leg.vector
    if len(sums) > 2:
        return closure._replace(note="the swings of three plans absorb any misclosure")
    if len(sums) == 1:
        sd = math.sqrt(sum(leg.sd_along**2 + leg.sd_across**2 for leg in legs))
        return closure._replace(misclosure=abs(sum(sums.values())), sd=sd)
    variance = 0.0
    for leg in legs:
        angle = np.angle(leg.vector * sums[leg.orientation].conjugate())
        variance += (leg.sd_along * math.cos(angle)) ** 2 + (leg.sd_across * math.sin(angle)) ** 2
    first, second = map(abs, sums.values())
    return closure._replace(misclosure=abs(first - second), sd=math.sqrt(variance), note="two plans: in length only")
