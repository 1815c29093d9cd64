"""The pointings of each direction set, in face 1, and the places where the circle was moved between rounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..log import Log
from .degrees import direction_in_face_1, is_face_2, wrapped, zenith_in_face_1
from .places import file_place
from .survey import ObservationRow

ANGLES = ("direction", "zenith")
READINGS = (*ANGLES, "slope", "distance")

# Two readings to one target disagree if they differ by more than the sum of two parts.
GROSS_ANGLE = 60 / 3600  # degrees, and
GROSS_POINTING = 0.005  # metres across the line of sight
GROSS_LENGTH = 0.01  # metres, and
GROSS_PPM = 20

LARGEST_COLLIMATION = 5  # times the limit of disagreement: no instrument's faces differ by more
_SHORTEST_SIGHT = 0.5  # metres, which bounds the limit for angles
_HALF_CIRCLE_SLACK = 3 * GROSS_ANGLE  # without a zenith angle, a reading this near to 180° from the last is face 2
_LOOK_AHEAD = 50  # pointings that are searched for a second target to confirm a moved circle


@dataclass
class Pointing:
    """One shot as it was read, before any averaging."""

    row: ObservationRow  # its first row, with the heights that any of its rows gives
    indices: dict[str, int] = field(default_factory=dict)  # of its rows in the survey, by type
    values: dict[str, float] = field(default_factory=dict)  # degrees in face 1 and metres, by type
    usable: bool = True  # for a mean: no row is disabled, held, or labelled for a correlation
    face_2: bool = False
    circle: int = 0  # how often the circle had been moved within the set

    def limit(self, kind: str) -> float:
        """Returns by how much another reading of this type may differ, in degrees or metres."""
        length = self.values.get("slope") or self.values.get("distance") or 0.0
        if kind not in ANGLES:
            return GROSS_LENGTH + GROSS_PPM * 1e-6 * length
        return GROSS_ANGLE + (math.degrees(GROSS_POINTING / max(length, _SHORTEST_SIGHT)) if length else 0.0)


def pointings_by_set(rows: Sequence[ObservationRow], log: Log) -> Iterator[list[Pointing]]:
    """Yields the pointings of each direction set in their order, with `face_2` and `circle` found."""
    sets = _gather(rows)
    for done, pointings in enumerate(sets):
        log.tick(done / len(sets))
        _turn_to_face_1(pointings)
        _find_circle_moves([pointing for pointing in pointings if "direction" in pointing.values], log)
        yield pointings


def _gather(rows: Sequence[ObservationRow]) -> list[list[Pointing]]:
    """Returns the pointings of each set. A pointing is a run of rows with one target and line, and no type twice."""
    sets: dict[tuple[str, str], list[Pointing]] = {}
    for index, row in enumerate(rows):
        if not row.set or row.type not in READINGS or row.value is None:
            continue
        pointings = sets.setdefault((row.at, row.set), [])
        last = pointings[-1] if pointings else None
        if not last or row.type in last.indices or (row.to, row.line) != (last.row.to, last.row.line):
            last = Pointing(row)
            pointings.append(last)
        # Some files give the heights only on the rows that need them.
        if (row.hi, row.ht) not in ((None, None), (last.row.hi, last.row.ht)):
            last.row = last.row._replace(hi=row.hi, ht=row.ht)
        if not row.enabled or row.held or row.obs:
            last.usable = False
        last.indices[row.type] = index
        last.values[row.type] = row.value
    return list(sets.values())


def _turn_to_face_1(pointings: Sequence[Pointing]) -> None:
    """The zenith angle shows the face. Without one, the last reading to the same target does."""
    last_reading: dict[str, float] = {}
    for pointing in pointings:
        values, to = pointing.values, pointing.row.to
        if "zenith" in values:
            pointing.face_2 = is_face_2(values["zenith"])
            values["zenith"] = zenith_in_face_1(values["zenith"])
        elif "direction" in values and to in last_reading:
            pointing.face_2 = abs(wrapped(values["direction"] - last_reading[to])) > 180 - _HALF_CIRCLE_SLACK
        if "direction" in values:
            last_reading[to] = values["direction"] = direction_in_face_1(values["direction"], pointing.face_2)


def _find_circle_moves(pointings: Sequence[Pointing], log: Log) -> None:
    """The circle has moved when two successive targets are off by the same angle. One alone is a blunder."""
    first_reading: dict[str, float] = {}  # to each target, on the first circle
    circle = 0
    shift = 0.0  # the present circle minus the first
    for index, pointing in enumerate(pointings):
        if pointing.usable:
            row, reading = pointing.row, pointing.values["direction"] - shift
            offset = wrapped(reading - first_reading.setdefault(row.to, reading))
            if abs(offset) > pointing.limit("direction"):
                ahead = pointings[index + 1 : index + _LOOK_AHEAD]
                other = next((p for p in ahead if p.usable and p.row.to != row.to and p.row.to in first_reading), None)
                if other and _confirms(pointing, offset, other, shift, first_reading[other.row.to]):
                    circle += 1
                    shift += offset
                    log.info(f"{file_place(row.file, [row.line])}: the circle was moved between rounds at '{row.at}'.")
        pointing.circle = circle


def _confirms(pointing: Pointing, offset: float, other: Pointing, shift: float, others_first: float) -> bool:
    """Returns whether the pointing to another target is off from its first reading by the same `offset`."""
    others_offset = wrapped(other.values["direction"] - shift - others_first)
    limit = max(pointing.limit("direction"), other.limit("direction"))
    # A collimation error shifts a whole face too, and must stay for the mean to cancel it.
    collimation = pointing.face_2 and abs(offset) < LARGEST_COLLIMATION * limit
    return abs(wrapped(others_offset - offset)) <= limit < abs(others_offset) and not collimation
