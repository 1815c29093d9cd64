"""STAR*NET's station lines: C for coordinates, P for latitude and longitude, E for a height."""

from __future__ import annotations

import math

import numpy as np

from ...errors import counted
from ...geodesy.proj_thread import crs_facts, from_geographic
from ...network.units import AngleUnit, wrap
from ...network.values import parse_angle
from ..builder import SurveyBuilder
from ..survey import ObservationRow, StationRow
from .inline_options import InlineOptions
from .lines import DEFAULT, FIXED, FREE, MARKS, Line

CONTROL_CODES = ("C", "CH", "P", "PH", "E", "EH")


def read_control(builder: SurveyBuilder, inline: InlineOptions, name: str, line: Line) -> None:
    """Gives the station `name` the coordinates, roles and standard deviations of its line."""
    tokens, axes = line.tokens[1:], _axes(inline, line)
    count = len(axes)
    if len(tokens) not in (count, 2 * count) and (count, len(tokens)) != (3, 5):
        raise builder.error(
            f"'{name}' needs its {counted(count, 'value')}, then a standard error or ! for each or none."
        )
    if line.code.endswith("H"):
        builder.warn_at_line("CH, PH and EH lines hold ellipsoidal heights. No geoid height was subtracted.")
    values = _projected(builder, inline, tokens[0], tokens[1]) if line.code[0] == "P" else {}
    values.update({axis: inline.length(text, axis) for axis, text in zip(axes, tokens) if axis not in values})
    marks = dict(zip(axes, [*tokens[count:], FREE, FREE, FREE]))
    if DEFAULT in marks.values():
        raise builder.error(f"coordinates have no default standard error. Give '{name}' a number, ! or * for the &.")
    sds = {axis: inline.sd(mark, angular=False) for axis, mark in marks.items()}
    roles = {axis: {FIXED: "fixed", FREE: "free"}.get(mark, "weighted") for axis, mark in marks.items()}
    station = builder.stations.get(name, StationRow(name))
    for axis in axes:
        is_control = (station.role_h if axis == "height" else station.role) not in ("", "free")
        if is_control and roles[axis] == "free":
            del values[axis]  # an approximate value does not undo control
        elif is_control and getattr(station, axis) != values[axis]:
            raise builder.error(f"'{name}' is control already, with another {axis}. Remove one of its lines.")
    if "height" in values:
        station = station._replace(height=values["height"], role_h=roles["height"], sd_height=sds["height"])
    if "east" in values and "north" in values:
        station = station._replace(east=values["east"], north=values["north"], role_h=station.role_h or "free")
        if roles["east"] == roles["north"]:
            station = station._replace(role=roles["east"], sd_east=sds["east"], sd_north=sds["north"])
        else:  # a role covers both axes, so each becomes an observed coordinate
            builder.rows += [
                ObservationRow(
                    axis,
                    name,
                    value=values[axis],
                    sd=sds[axis],
                    held=not sds[axis],
                    line=line.number,
                    file=builder.name,
                )
                for axis in ("east", "north")
                if roles[axis] != "free"
            ]
    builder.stations[name] = station


def _axes(inline: InlineOptions, line: Line) -> list[str]:
    """Returns the coordinates that the line gives, in its order. Latitude counts as north."""
    if line.code[0] == "E":
        return ["height"]
    if line.code[0] == "C":
        inline.assume("order")
    horizontal = ["east", "north"] if inline.east_first and line.code[0] == "C" else ["north", "east"]
    tokens = line.tokens[1:]
    has_height = len(tokens) in (3, 5, 6) and tokens[2] not in MARKS
    return [*horizontal, "height"] if has_height else horizontal


def _projected(builder: SurveyBuilder, inline: InlineOptions, *texts: str) -> dict[str, float]:
    """Returns east and north in metres for the latitude and the longitude of a P line."""
    facts = crs_facts(inline.crs) if inline.crs else None
    if not facts or facts.kind != "projected" or set(facts.directions) != {"east", "north"}:
        raise builder.error(
            "P lines give latitude and longitude. Set the CRS to the project's grid, with east and north axes."
        )
    latitude, longitude = (
        builder.parsed(lambda cell: parse_angle(cell, AngleUnit.PACKED), t, "position") for t in texts
    )
    west = inline.positive_west
    if west is None:
        west = True
        if facts.area:  # the sign that puts it nearer to the grid
            centre = math.radians(facts.area[0] + (facts.area[2] - facts.area[0]) % 360 / 2)
            west = bool(np.abs(wrap(np.array([-longitude, longitude]) - centre)).argmin() == 0)
        builder.warn_at_line(f"longitudes were taken as positive {'west' if west else 'east'}. Check the positions.")
    east, north = from_geographic(inline.crs, np.array([[-longitude if west else longitude, latitude]]))[0].tolist()
    if not abs(east) + abs(north) < 1e9:
        raise builder.error(
            f"the position {' '.join(texts)[:60]} has no place in {facts.name}. Correct it, or the CRS."
        )
    return {"east": east * facts.unit, "north": north * facts.unit}
