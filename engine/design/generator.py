"""A scheme made into a network: its control, its observations, and its place on the map."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import ties
from ..errors import InputError
from ..geodesy.frames import to_engine
from ..log import Log
from ..network.kinds import CODE
from ..network.model import Network, Observations, Role, join, make_observations, make_stations
from ..network.plane import as_xy
from ..network.units import Units
from ..network.weights import standard_deviations
from .ground import frame_at, ground_stretch
from .layouts import Layout, directions_of, lay_out
from .schemes import TRAVERSES, EndControl, Specification

KNOWN_GROUP = len(CODE)  # the group of the azimuths and sides that are control, and not measured by the instrument


@dataclass(frozen=True)
class Design:
    """A generated network on a plane, with its start at the origin and its axis pointing east.

    Every observation that is not held has its standard deviation.
    """

    spec: Specification
    layout: Layout
    network: Network
    azimuths: list[int]  # the rungs that have an extra azimuth
    sides: list[int]  # the rungs that have an extra measured length


def generate(spec: Specification) -> Design:
    """Returns the specified scheme as a network of planned observations."""
    spec.check()
    layout = lay_out(spec)
    fixed = np.zeros(layout.place.size, bool)
    fixed[layout.start] = True
    if spec.end.point:
        fixed[layout.end] = True
    if fixed.all():
        raise InputError("With so few figures, control at both ends fixes every station. Ask for more figures.")
    stations = make_stations(layout.names, as_xy(layout.place), role=np.where(fixed, Role.FIXED, Role.FREE))

    adjustable = ~fixed[layout.rungs].all(axis=1)  # the rungs that do not join two fixed stations
    has_end_base = spec.end == EndControl.BEARINGS_AND_BASES
    azimuths = _spaced_rungs(adjustable, spec.azimuth_spacing, skipped=layout.closing if spec.end.bearing else None)
    sides = _spaced_rungs(adjustable, spec.side_spacing, skipped=layout.closing if has_end_base else None)
    observations = join(
        _angular_observations(layout, spec),
        _observations("distance", layout.distances[~fixed[layout.distances].all(axis=1)]),
        _known("azimuth", layout, [0] if adjustable[0] else []),
        _end_bearing(layout, spec, adjustable[layout.closing]),
        _known("distance", layout, [layout.closing] if has_end_base else []),
        _known("azimuth", layout, azimuths, spec.sd_azimuth),
        _known("distance", layout, sides, spec.sd_side),
    )
    numbers = np.arange(1, len(observations) + 1)
    observations = replace(observations, row=numbers, label=numbers.astype(str).astype(object))
    network = _with_standard_deviations(Network(stations, observations, groups=(*CODE, "known")), spec)
    return Design(spec=spec, layout=layout, network=network, azimuths=azimuths, sides=sides)


def place_on_map(
    design: Design, start: tuple[float, float], bearing: float, crs: str, units: Units, log: Log
) -> Network:
    """Returns the network with its start at a point of `crs`, and its axis on a grid bearing in radians."""
    frame = frame_at(crs, np.array([start]), ["The start point"], units, log)
    origin = to_engine(frame, np.array([start]))
    on_ground = as_xy(turned_to(design.layout.place, bearing))
    grid_to_ground = ground_stretch(frame, origin, log)[0]
    xy = origin + np.linalg.solve(grid_to_ground, on_ground.T).T
    xyz = np.column_stack([xy, design.network.stations.xyz[:, 2]])
    return replace(design.network.with_stations(xyz=xyz), frame=frame, units=units)


def turned_to(points: np.ndarray, bearing: float) -> np.ndarray:
    """Returns complex points of a design, turned about its start so that its axis has this bearing in radians."""
    # Unlike `unit_vector`, this is exactly 1 for due east, which leaves round coordinates round.
    return points * cmath.rect(1, math.pi / 2 - bearing)


def _spaced_rungs(adjustable: np.ndarray, spacing: int, skipped: int | None) -> list[int]:
    """Every so many rungs, but none that the control gives already."""
    if not spacing:
        return []
    return [k for k in range(spacing, adjustable.size, spacing) if adjustable[k] and k != skipped]


def _observations(kind: str, ends: np.ndarray, **columns: Any) -> Observations:
    return make_observations(CODE[kind], ends[:, 0], ends[:, 1], **columns)


def _known(kind: str, layout: Layout, rungs: list[int], sd: float = 0.0) -> Observations:
    """Azimuths or lengths of these rungs as control. With a standard deviation of 0 they are held."""
    return _observations(kind, layout.rungs[rungs], sd=sd or math.nan, held=not sd, group=KNOWN_GROUP)


def _angular_observations(layout: Layout, spec: Specification) -> Observations:
    """One set of directions a station, or independent angles: left-hand ones in a traverse, else interior ones."""
    if layout.angles.size and not spec.independent_angles:
        return _observations("direction", directions_of(layout.angles))
    at, back, to = layout.angles[np.argsort(layout.angles[:, 0], kind="stable")].T
    if spec.scheme not in TRAVERSES:
        place = layout.place
        over_180 = ((place[to] - place[at]) / (place[back] - place[at])).imag > ties.NEAR
        back, to = np.where(over_180, to, back), np.where(over_180, back, to)
    return make_observations(CODE["angle"], at, to, back=back)


def _end_bearing(layout: Layout, spec: Specification, adjustable: bool) -> Observations:
    """The azimuth of the closing rung, if the end control has one and fixed stations do not give it already."""
    needed = spec.end.bearing and adjustable
    if spec.scheme not in TRAVERSES:
        return _known("azimuth", layout, [layout.closing] if needed else [])
    # A connecting angle to an error-free bearing is an azimuth of the last side, as precise as one angle.
    # A traverse with a fixed end has a foresight instead.
    rungs = [layout.closing] if needed and not spec.end.point else []
    return _known("azimuth", layout, rungs, sd=math.sqrt(2) * spec.instrument.direction)


def _with_standard_deviations(network: Network, spec: Specification) -> Network:
    try:
        sd = standard_deviations(network, network.stations.xyz, spec.instrument, Log())
    except InputError:
        raise InputError(
            "The standard deviations of a direction and of a distance must be above zero. Enter them."
        ) from None
    return network.with_observations(sd=np.where(network.observations.held, np.nan, sd))
