"""STAR*NET's station lines: C for coordinates, P for latitude and longitude, E for a height."""

from __future__ import annotations

import math

import numpy as np

from ...errors import counted
from ...geodesy.proj_thread import crs_facts, from_geographic
from ...network.units import AngleUnit, wrap
from ...network.values import parse_angle
from ..fieldbook import Book
from ..survey import ObservationRow, StationRow
from .lines import MARKS, Line, Settings

CONTROL_CODES = ("C", "CH", "P", "PH", "E", "EH")


def read_control(book: Book, settings: Settings, name: str, line: Line) -> None:
    tokens, axes = line.tokens[1:], ["height"]
    if line.code[0] != "E":
        if line.code[0] == "C":
            settings.assume("order")
        plan = ["east", "north"] if settings.east_first and line.code[0] == "C" else ["north", "east"]
        axes = plan + axes if len(tokens) in (3, 5, 6) and tokens[2] not in MARKS else plan
    count = len(axes)
    if len(tokens) not in (count, 2 * count) and (count, len(tokens)) != (3, 5):
        raise book.error(f"'{name}' needs its {counted(count, 'value')}, then a standard error or ! for each or none.")
    if line.code.endswith("H"):
        book.warn("CH, PH and EH lines hold ellipsoidal heights. They were read as they are, without a geoid height.")
    values = _projected(book, settings, tokens[0], tokens[1]) if line.code[0] == "P" else {}
    values.update({axis: settings.length(text, axis) for axis, text in zip(axes, tokens) if axis not in values})
    marks = dict(zip(axes, [*tokens[count:], "*", "*", "*"]))
    if "&" in marks.values():
        raise book.error(f"coordinates have no default standard error. Give '{name}' a number, ! or * for the &.")
    sds = {axis: settings.sd(mark, False) for axis, mark in marks.items()}
    roles = {axis: {"!": "fixed", "*": "free"}.get(mark, "weighted") for axis, mark in marks.items()}
    station = book.stations.get(name, StationRow(name))
    for axis in axes:
        role = station.role_h if axis == "height" else station.role
        if role not in ("", "free") and roles[axis] == "free":
            del values[axis]  # an approximate value does not undo control
        elif role not in ("", "free") and getattr(station, axis) != values[axis]:
            raise book.error(f"'{name}' is control already, with another {axis}. Remove one of its lines.")
    if "height" in values:
        station = station._replace(height=values["height"], role_h=roles["height"], sd_height=sds["height"])
    if "east" in values and "north" in values:
        station = station._replace(east=values["east"], north=values["north"], role_h=station.role_h or "free")
        if roles["east"] == roles["north"]:
            station = station._replace(role=roles["east"], sd_east=sds["east"], sd_north=sds["north"])
        else:  # a role covers both axes, so each becomes an observed coordinate
            book.rows += [
                ObservationRow(axis, name, value=values[axis], sd=sds[axis], held=not sds[axis], line=line.number)
                for axis in ("east", "north")
                if roles[axis] != "free"
            ]
    book.stations[name] = station


def _projected(book: Book, settings: Settings, *texts: str) -> dict[str, float]:
    facts = crs_facts(settings.crs) if settings.crs else None
    if not facts or facts.kind != "projected" or set(facts.directions) != {"east", "north"}:
        raise book.error(
            "P lines give latitude and longitude. Set the CRS to the project's grid, with east and north axes."
        )
    latitude, longitude = (book.parsed(lambda cell: parse_angle(cell, AngleUnit.PACKED), t, "position") for t in texts)
    west = settings.positive_west
    if west is None:
        west = True
        if facts.area:  # the sign that lands nearer to the grid
            centre = math.radians(facts.area[0] + (facts.area[2] - facts.area[0]) % 360 / 2)
            west = bool(np.abs(wrap(np.array([-longitude, longitude]) - centre)).argmin() == 0)
        book.warn(f"longitudes were taken as positive {'west' if west else 'east'}. Check where the stations land.")
    east, north = from_geographic(settings.crs, np.array([[-longitude if west else longitude, latitude]]))[0].tolist()
    if not abs(east) + abs(north) < 1e9:
        raise book.error(f"the position {' '.join(texts)[:60]} has no place in {facts.name}. Correct it, or the CRS.")
    return {"east": east * facts.unit, "north": north * facts.unit}
