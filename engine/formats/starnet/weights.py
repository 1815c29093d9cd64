"""STAR*NET's default standard deviations: the instrument's own, combined with the effect of centring errors.

Lengths are millimetres. cᵢ and cₜ are the centring errors of instrument and target, and cᵥ that of each height.
A sight has the horizontal length d, the rise h and the slope length s. With c² = cᵢ² + cₜ² and v² = 2 cᵥ²:

    distance, slope    sd² = (constant + ppm · length)² + (c d / s)² + (v h / s)², with h = 0 for a horizontal one
    zenith angle       sd² = own² + ρ² ((c h)² + (v d)²) / s⁴
    direction          sd² = own² + ρ² c² / d²
    angle              sd² = own² + ρ² (cₜ² (d₁² + d₂²) + cᵢ² d₃²) / (d₁ d₂)², with d₃ between its two targets
    height difference  sd² = (constant + ppm · d)² + v²
    levelling          sd  = own · √km, or own · √turns

ρ is the arc seconds in a radian. The tests compare the results with STAR*NET's own listings.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import counted
from ..builder import SurveyBuilder
from ..places import file_place
from ..survey import ObservationRow
from .project import Project

_RHO = math.degrees(1) * 3600
_MM_PER_METRE = 1000
_SHORTEST = 1.0  # millimetres, so that a plumb line divides by no zero


class DefaultSd(NamedTuple):
    """A row that takes its standard deviation from an instrument."""

    row: int
    instrument: str
    rule: str  # the row's type, 'level' for an L line, or 'turned' for an angle from a fixed bearing
    turns: float | None = None


class _Sight(NamedTuple):
    """In millimetres, and NaN where unknown."""

    horizontal: float
    rise: float


def weigh_by_project(builder: SurveyBuilder, project: Project, defaults: Sequence[DefaultSd]) -> None:
    """Fills in the standard deviations of these rows from the listing's instruments."""
    measured = _measured_sights(builder.rows)
    lacking = []
    for default in defaults:
        row, name = builder.rows[default.row], default.instrument.upper()
        sd = math.nan
        if name in project.instruments or default.rule == "level":
            errors = {**project.instruments.get("", {}), **project.instruments.get(name, {})}
            fore, back = (_sight(builder, measured, row.at, end) for end in (row.to, row.back))
            sd = _sd(default, row, errors, fore, back, _angle(builder, row))
        if sd > 0:
            builder.rows[default.row] = row._replace(sd=sd)
        else:
            lacking.append(row.line)
    if len(lacking) < len(defaults):
        found = counted(len(defaults) - len(lacking), "standard deviation")
        builder.info(f"{found} computed from the listing's instruments and centring errors.")
    if lacking:
        builder.log.warn(
            f"{file_place(builder.name, lacking)}: the listing gives no standard deviation, since it lacks the "
            "instrument, or the length of the sight is not known. The adjustment's instrument parameters apply."
        )


def _sd(
    default: DefaultSd, row: ObservationRow, errors: Mapping[str, float], fore: _Sight, back: _Sight, angle: float
) -> float:
    """Returns millimetres or arc seconds by the formulas above, or NaN where something is not known."""

    def own(name: str) -> float:
        return errors.get(name, math.nan)

    c_i, c_t, c_v = (errors.get(f"CENTERING ERROR {end}", 0.0) for end in ("INSTRUMENT", "TARGET", "VERTICAL"))
    c = math.hypot(c_i, c_t)
    v = math.sqrt(2) * c_v
    d = max(fore.horizontal, _SHORTEST)
    h = fore.rise
    s = math.hypot(d, h)
    # Where an error is 0 its term is left out, so that the sight need not be known.
    if default.rule == "level":
        if default.turns is not None:
            return own("DIFFERENTIAL LEVELS TURN") * math.sqrt(default.turns)
        return own("DIFFERENTIAL LEVELS") * math.sqrt((row.length or math.nan) / 1000)
    if default.rule == "dh":
        ppm = errors.get("ELEVATION DIFFERENCES (PPM)", 0.0)
        return math.hypot(own("ELEVATION DIFFERENCES (CONSTANT)") + (ppm * 1e-6 * d if ppm else 0.0), v)
    if default.rule == "azimuth":
        return own("AZIMUTHS & BEARINGS")
    if default.rule in ("distance", "slope"):
        planned = s if default.rule == "slope" else d
        length = _MM_PER_METRE * row.value if row.value else planned
        sine = h / s if default.rule == "slope" and h else 0.0
        centring = math.hypot(c * math.sqrt(1 - sine**2), v * sine)
        return math.hypot(own("DISTANCES (CONSTANT)") + own("DISTANCES (PPM)") * 1e-6 * length, centring)
    if default.rule == "zenith":
        return math.hypot(own("ZENITHS"), _RHO * math.hypot(c * h, v * d) / s**2 if c or v else 0.0)
    if default.rule in ("direction", "turned"):
        return math.hypot(own("DIRECTIONS" if default.rule == "direction" else "ANGLES"), _RHO * c / d if c else 0.0)
    d_back = max(back.horizontal, _SHORTEST)
    between_squared = max(d**2 + d_back**2 - 2 * d * d_back * math.cos(angle), 0.0)
    centring = math.sqrt(c_t**2 * (d**2 + d_back**2) + c_i**2 * between_squared) / (d * d_back)
    return math.hypot(own("ANGLES"), _RHO * centring if c else 0.0)


def _measured_sights(rows: Sequence[ObservationRow]) -> dict[frozenset[str], _Sight]:
    """Returns the sight between each pair of stations with a distance. It is level unless it has a zenith angle."""
    zeniths = {frozenset((row.at, row.to)): row.value for row in rows if row.type == "zenith" and row.value}
    sights = {}
    for row in rows:
        if row.type in ("distance", "slope") and row.value:
            ends = frozenset((row.at, row.to))
            zenith = math.radians(zeniths.get(ends, 90.0))
            sine, cosine = max(abs(math.sin(zenith)), 1e-6), abs(math.cos(zenith))
            slope = _MM_PER_METRE * row.value / (1.0 if row.type == "slope" else sine)
            sights[ends] = _Sight(slope * sine, slope * cosine)
    return sights


def _coordinate_differences(builder: SurveyBuilder, at: str, to: str) -> list[float]:
    """Returns east, north and up in millimetres from the entered coordinates, or NaN."""
    if at not in builder.stations or to not in builder.stations:
        return [math.nan] * 3
    ends = [(end.east, end.north, end.height) for end in (builder.stations[at], builder.stations[to])]
    return [math.nan if a is None or b is None else _MM_PER_METRE * (b - a) for a, b in zip(*ends)]


def _sight(builder: SurveyBuilder, measured: Mapping[frozenset[str], _Sight], at: str, to: str) -> _Sight:
    """Returns the sight as measured, or else from the coordinates."""
    if frozenset((at, to)) in measured:
        return measured[frozenset((at, to))]
    east, north, up = _coordinate_differences(builder, at, to)
    return _Sight(math.hypot(east, north), 0.0 if math.isnan(up) else abs(up))


def _angle(builder: SurveyBuilder, row: ObservationRow) -> float:
    """Returns an angle's value in radians; that of a planned one comes from the coordinates."""
    if row.type != "angle" or row.value is not None:
        return math.radians(row.value or 0.0)
    fore, back = (math.atan2(*_coordinate_differences(builder, row.at, end)[:2]) for end in (row.to, row.back))
    return fore - back
