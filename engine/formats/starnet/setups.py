"""What follows from several STAR*NET lines together: set-ups, the faces of a direction set, and repeated sideshots."""

from __future__ import annotations

from collections.abc import Sequence

from ..builder import SurveyBuilder
from ..degrees import direction_in_face_1, is_face_2, wrapped, zenith_in_face_1
from ..places import line_numbers

_SINGLE_VALUES = ("A", "B", "D", "V")
_OPPOSITE = 179  # degrees: readings of two faces that differ by less have been reduced already


class Occupations:
    """Tells which lines were measured in one stay at a station. The keys are for `Numbering.next_shot`."""

    def __init__(self) -> None:
        self._latest: dict[str, object] = {}  # by station
        self._at = ""  # the station of the last shot
        self._of_set = object()

    def begin_set(self, at: str) -> None:
        """Starts the occupation of a DB line."""
        self._of_set = self._latest[at] = object()
        self._at = at

    def of(self, code: str, at: str) -> object:
        """Returns the occupation of the next line, which has this code and station.

        Successive lines from one station share one, and so do all from DB to DE. An L line has its own. Lines of a
        single value are often sorted by type, so they join the latest occupation of their station wherever they stand.
        """
        if code == "L":
            return object()
        if code in ("DN", "DM"):
            self._latest[at] = self._of_set
        elif at not in self._latest or (at != self._at and code not in _SINGLE_VALUES):
            self._latest[at] = object()
        self._at = at
        return self._latest[at]


def turn_set_to_face_1(builder: SurveyBuilder, start: int) -> None:
    """Turns the face 2 readings of the set whose rows begin at `start`, if its two faces differ by half a circle."""
    members = {index: row for index, row in enumerate(builder.rows[start:], start) if row.set}
    face_2 = {row.shot for row in members.values() if row.type == "zenith" and is_face_2(row.value)}
    directions = [row for row in members.values() if row.type == "direction"]
    face_1 = {row.to: row.value or 0.0 for row in directions if row.shot not in face_2}
    gaps = [(row.value or 0.0) - face_1[row.to] for row in directions if row.shot in face_2 and row.to in face_1]
    if not gaps or any(abs(wrapped(gap)) <= _OPPOSITE for gap in gaps):
        return
    builder.info("face 2 readings in direction sets were converted to face 1.")
    for index, row in members.items():
        if row.shot in face_2 and row.value is not None:
            if row.type == "zenith":
                builder.rows[index] = row._replace(value=zenith_in_face_1(row.value))
            elif row.type == "direction":
                builder.rows[index] = row._replace(value=direction_in_face_1(row.value, face_2=True))


def disable_repeated_sideshots(builder: SurveyBuilder, sideshots: Sequence[range]) -> None:
    """Disables each sideshot to a point that is determined without it. `sideshots` holds the rows of each.

    STAR*NET computes sideshots after the adjustment. A single shot to a new point likewise leaves it as it is.
    """
    rows = builder.rows
    aside = {index for shot in sideshots for index in shot}
    placed = {name for index, row in enumerate(rows) if index not in aside for name in (row.at, row.to, row.back)}
    placed.update(name for name, station in builder.stations.items() if station.role != "free")
    lines = []
    for shot in filter(None, sideshots):
        first = rows[shot[0]]
        if first.to in placed:
            rows[shot.start : shot.stop] = [rows[index]._replace(enabled=False) for index in shot]
            lines.append(first.line)
        placed.add(first.to)
    if lines:
        builder.info(
            "sideshots add no redundancy in STAR*NET, so only the first to each new point is enabled; "
            f"disabled: {len(lines):,} ({line_numbers(lines)})."
        )
