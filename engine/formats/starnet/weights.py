"""STAR*NET's default standard errors, which grow by the centring errors as the sights get shorter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import counted, listing
from ..fieldbook import Book
from ..survey import ObservationRow
from .project import Project

_SECONDS = math.degrees(1) * 3600
_Sight = tuple[float, float]  # level length and rise in millimetres; NaN where unknown


class Default(NamedTuple):
    """A row that takes its standard error from an instrument."""

    row: int
    instrument: str
    rule: str  # the row's type, 'level' for an L line, or 'turned' for an angle from a fixed bearing
    turns: float | None = None


def weigh_by_project(book: Book, project: Project, defaults: Sequence[Default]) -> None:
    sights, lacking = _measured_sights(book.rows), []
    for default in defaults:
        row, name = book.rows[default.row], default.instrument.upper()
        sd = math.nan
        if name in project.instruments or default.rule == "level":
            errors = {**project.instruments.get("", {}), **project.instruments.get(name, {})}
            fore, back = (_sight(book, sights, row.at, end) for end in (row.to, row.back))
            sd = _sd(default, row, errors, fore, back, _angle(book, row))
        if sd > 0:
            book.rows[default.row] = row._replace(sd=sd)
        else:
            lacking.append(row.line)
    if len(lacking) < len(defaults):
        book.info(f"{counted(len(defaults) - len(lacking), 'sd')} follow from the listing's instruments and centring.")
    if lacking:
        book.warn(
            f"the listing gives no sd for lines {listing(list(dict.fromkeys(lacking)))}: it lacks their instrument, "
            "or the length of their sights is not known. They take the instrument parameters of the adjustment."
        )


def _sd(
    default: Default, row: ObservationRow, errors: Mapping[str, float], fore: _Sight, back: _Sight, angle: float
) -> float:
    def error(name: str) -> float:
        return errors.get(name, math.nan)

    here, there, up = (errors.get(f"CENTERING ERROR {end}", 0.0) for end in ("INSTRUMENT", "TARGET", "VERTICAL"))
    across, along = math.hypot(here, there), math.sqrt(2) * up
    level, rise = max(fore[0], 1.0), fore[1]
    slope = math.hypot(level, rise)
    if default.rule == "level":
        if default.turns is not None:
            return error("DIFFERENTIAL LEVELS TURN") * math.sqrt(default.turns)
        return error("DIFFERENTIAL LEVELS") * math.sqrt((row.length or math.nan) / 1000)
    if default.rule == "dh":
        ppm = errors.get("ELEVATION DIFFERENCES (PPM)", 0.0)
        return math.hypot(error("ELEVATION DIFFERENCES (CONSTANT)") + (ppm and ppm * 1e-6 * level), along)
    if default.rule == "azimuth":
        return error("AZIMUTHS & BEARINGS")
    if default.rule in ("distance", "slope"):
        length = 1000 * row.value if row.value else slope if default.rule == "slope" else level
        sine = rise / slope if default.rule == "slope" and rise else 0.0
        centring = math.hypot(across * math.sqrt(1 - sine**2), along * sine)
        return math.hypot(error("DISTANCES (CONSTANT)") + error("DISTANCES (PPM)") * 1e-6 * length, centring)
    if default.rule == "zenith":
        return math.hypot(
            error("ZENITHS"), (across or up) and _SECONDS * math.hypot(across * rise, along * level) / slope**2
        )
    if default.rule in ("direction", "turned"):
        own = error("DIRECTIONS" if default.rule == "direction" else "ANGLES")
        return math.hypot(own, across and _SECONDS * across / level)
    other = max(back[0], 1.0)
    between = max(level**2 + other**2 - 2 * level * other * math.cos(angle), 0.0)
    centring = math.sqrt(there**2 * (level**2 + other**2) + here**2 * between) / (level * other)
    return math.hypot(error("ANGLES"), across and _SECONDS * centring)


def _measured_sights(rows: Sequence[ObservationRow]) -> dict[frozenset[str], _Sight]:
    zeniths = {frozenset((row.at, row.to)): row.value for row in rows if row.type == "zenith" and row.value}
    sights = {}
    for row in rows:
        if row.type in ("distance", "slope") and row.value:
            ends = frozenset((row.at, row.to))
            zenith = math.radians(zeniths.get(ends, 90.0))
            sine, cosine = max(abs(math.sin(zenith)), 1e-6), abs(math.cos(zenith))
            slope = 1000 * row.value / (1.0 if row.type == "slope" else sine)
            sights[ends] = (slope * sine, slope * cosine)
    return sights


def _between(book: Book, at: str, to: str) -> list[float]:
    """By the entered coordinates: east, north and up."""
    ends = [book.stations[name][1:4] if name in book.stations else (None,) * 3 for name in (at, to)]
    return [math.nan if a is None or b is None else 1000 * (b - a) for a, b in zip(*ends)]


def _sight(book: Book, sights: Mapping[frozenset[str], _Sight], at: str, to: str) -> _Sight:
    east, north, up = _between(book, at, to)
    return sights.get(frozenset((at, to)), (math.hypot(east, north), 0.0 if math.isnan(up) else abs(up)))


def _angle(book: Book, row: ObservationRow) -> float:
    if row.type != "angle" or row.value is not None:
        return math.radians(row.value or 0.0)
    fore, back = (math.atan2(*_between(book, row.at, end)[:2]) for end in (row.to, row.back))
    return fore - back
