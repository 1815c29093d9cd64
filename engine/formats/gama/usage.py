"""The points of a gama-local file, and which observations GNU Gama would use with them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...errors import counted, listing
from ...log import Log
from ...network.kinds import HEIGHT, KINDS
from ..places import file_place
from ..survey import ObservationRow, StationRow

# A zenith angle uses the positions of its ends without determining them.
NEEDS_POSITION = frozenset(kind.name for kind in KINDS if kind.axes != HEIGHT and kind.name != "zenith")
NEEDS_HEIGHT = frozenset(kind.name for kind in KINDS if 2 in kind.axes)


@dataclass
class Point:
    """What the `point` elements of one id have said so far. An empty role is a component that is not in use."""

    east: float | None = None
    north: float | None = None
    height: float | None = None
    role: str = ""
    role_h: str = ""
    line: int = 0  # of the first


def ends(row: ObservationRow) -> list[str]:
    """Returns the names of the stations that a row has: from, to and back."""
    return [name for name in (row.at, row.to, row.back) if name]


def lone_directions(rows: Sequence[ObservationRow]) -> list[int]:
    """Returns the indices of the enabled directions in sets with a single target, which say nothing about positions."""
    sets = defaultdict(list)
    for i, row in enumerate(rows):
        if row.type == "direction" and row.enabled:
            sets[row.at, row.set].append(i)
    return [i for members in sets.values() if len({rows[k].to for k in members}) < 2 for i in members]


def station_rows(points: Mapping[str, Point], name: str, log: Log) -> list[StationRow]:
    """Returns the points as stations. One that is fixed without coordinates becomes free, with a warning."""
    rows, released = [], []
    for station, point in points.items():
        role, role_h = point.role or "free", point.role_h or ("" if point.height is None else "free")
        if role == "fixed" and point.east is None:
            role = "free"
            released.append(f"{station} (xy, line {point.line})")
        if role_h == "fixed" and point.height is None:
            role_h = "free"
            released.append(f"{station} (z, line {point.line})")
        rows.append(StationRow(station, point.east, point.north, point.height, role, role_h))
    if released:
        log.warn(f"'{name}': fixed without coordinates, and so read as free: {listing(released)}.")
    return rows


def disable_unused(rows: list[ObservationRow], points: Mapping[str, Point], name: str, log: Log) -> None:
    """Disables, in the list, the rows that Gama would silently leave out, and logs why."""

    def having(names: Iterable[str]) -> set[str]:
        return {"", *names}  # the empty name is an end that the type does not have

    declared = having(points)
    in_position = having(station for station, point in points.items() if point.role)
    in_height = having(station for station, point in points.items() if point.role_h)
    placed = in_position | {station for station, point in points.items() if point.east is not None}
    rules = (
        ({kind.name for kind in KINDS}, declared, "on points that the file does not declare"),
        (NEEDS_POSITION, in_position, "on points whose xy is neither fixed nor adjusted"),
        (NEEDS_HEIGHT, in_height, "on points whose z is neither fixed nor adjusted"),
        ({"zenith"}, placed, "on points that have no position"),
    )

    def disable(unused: list[int], cause: str, stations: Iterable[str]) -> None:
        for i in unused:
            rows[i] = rows[i]._replace(enabled=False)
        if unused:
            place = file_place(name, [rows[i].line for i in unused])
            log.warn(
                f"{place}: {counted(len(unused), 'observation')} disabled, as GNU Gama uses none {cause}: "
                f"{listing(list(dict.fromkeys(stations)))}."
            )

    observed = {row.at for row in rows} | {row.to for row in rows} | {row.back for row in rows}
    present = {row.type for row in rows}
    for kinds, usable, cause in rules:
        if observed <= usable or present.isdisjoint(kinds):
            continue
        unused = [
            i
            for i, row in enumerate(rows)
            if row.type in kinds and not (row.at in usable and row.to in usable and row.back in usable) and row.enabled
        ]
        disable(unused, cause, (end for i in unused for end in ends(rows[i]) if end not in usable))
    lone = lone_directions(rows)
    disable(lone, "from a direction set with a single target", (f"at {rows[i].at}" for i in lone))
