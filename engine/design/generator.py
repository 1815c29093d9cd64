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
from ..network.units import Units
from ..network.weights import standard_deviations
from .ground import frame_at, ground_stretch
from .layouts import Layout, lay_out, sights_of
from .schemes import TRAVERSES, EndControl, Specification

KNOWN_GROUP = len(CODE)  # of azimuths and sides that come as control


@dataclass(frozen=True)
class Design:
    """The network lies on a plane, with its start at the origin and its axis pointing east. Every sd is filled."""

    spec: Specification
    layout: Layout
    network: Network
    azimuths: list[int]  # the rungs that have an extra azimuth
    sides: list[int]  # and an extra side


def generate(spec: Specification) -> Design:
    spec.check()
    layout = lay_out(spec)
    fixed = np.zeros(layout.place.size, bool)
    fixed[layout.start + (layout.end if spec.end.point else [])] = True
    plan = np.column_stack([layout.place.real, layout.place.imag])
    stations = make_stations(layout.names, plan, role=np.where(fixed, Role.FIXED, Role.FREE))
    if fixed.all():
        raise InputError("With so few figures, control at both ends fixes every station. Ask for more figures.")

    open_rungs = ~fixed[layout.rungs].all(axis=1)
    base = spec.end == EndControl.BEARINGS_AND_BASES
    azimuths = _spaced(open_rungs, spec.azimuth_spacing, layout.closing if spec.end.bearing else 0)
    sides = _spaced(open_rungs, spec.side_spacing, layout.closing if base else 0)
    parts = [
        _angular(layout, spec),
        _along("distance", layout.distances[~fixed[layout.distances].all(axis=1)]),
        _known("azimuth", layout, [0] if open_rungs[0] else []),
        _end_bearing(layout, spec, open_rungs[layout.closing]),
        _known("distance", layout, [layout.closing] if base else []),
        _known("azimuth", layout, azimuths, spec.sd_azimuth),
        _known("distance", layout, sides, spec.sd_side),
    ]
    network = Network(stations, join(*parts), groups=(*CODE, "known"))
    numbers = np.arange(1, len(network.observations) + 1)
    network = network.with_observations(row=numbers, label=numbers.astype(str).astype(object))
    return Design(spec, layout, _with_sds(network, spec), azimuths, sides)


def place_on_map(
    design: Design, start: tuple[float, float], bearing: float, crs: str, units: Units, log: Log
) -> Network:
    """The network with its start at a point of `crs` and its axis on a grid bearing."""
    frame = frame_at(crs, np.array([start]), ["The start point"], units, log)
    origin = to_engine(frame, np.array([start]))
    turned = design.layout.place * cmath.rect(1, math.pi / 2 - bearing)
    stretch = ground_stretch(frame, origin, log)[0]
    plan = origin + np.linalg.solve(stretch, np.array([turned.real, turned.imag])).T
    xyz = np.column_stack([plan, design.network.stations.xyz[:, 2]])
    return replace(design.network.with_stations(xyz=xyz), frame=frame, units=units)


def _spaced(open_rungs: np.ndarray, spacing: int, controlled: int) -> list[int]:
    """Every so many rungs, but none that the control gives already."""
    return [k for k in range(spacing, open_rungs.size, spacing) if open_rungs[k] and k != controlled] if spacing else []


def _along(kind: str, pairs: np.ndarray, **columns: Any) -> Observations:
    return make_observations(CODE[kind], pairs[:, 0], pairs[:, 1], **columns)


def _known(kind: str, layout: Layout, rungs: list[int], sd: float = 0.0) -> Observations:
    """Their group sets them apart from what the instrument measures."""
    return _along(kind, layout.rungs[rungs], sd=sd or math.nan, held=not sd, group=KNOWN_GROUP)


def _angular(layout: Layout, spec: Specification) -> Observations:
    if not spec.independent_angles:
        return _along("direction", sights_of(layout.angles)) if layout.angles.size else _along("angle", layout.angles)
    at, back, to = layout.angles[np.argsort(layout.angles[:, 0], kind="stable")].T
    if spec.scheme not in TRAVERSES:  # the interior angle; a traverse keeps its left-hand ones
        reflex = ((layout.place[to] - layout.place[at]) / (layout.place[back] - layout.place[at])).imag > ties.NEAR
        back, to = np.where(reflex, to, back), np.where(reflex, back, to)
    return make_observations(CODE["angle"], at, to, back=back)


def _end_bearing(layout: Layout, spec: Specification, is_open: bool) -> Observations:
    wanted = spec.end.bearing and is_open
    if spec.scheme not in TRAVERSES:
        return _known("azimuth", layout, [layout.closing] if wanted else [])
    # A connecting angle to an errorless bearing is an azimuth of the last side, with the sd of one angle.
    rungs = [layout.closing] if wanted and not spec.end.point else []
    return _known("azimuth", layout, rungs, math.sqrt(2) * spec.instrument.direction)


def _with_sds(network: Network, spec: Specification) -> Network:
    try:
        sd = standard_deviations(network, network.stations.xyz, spec.instrument, Log())
    except InputError:
        raise InputError("The sd of a direction and the sd of a distance must be above zero. Give them.") from None
    return network.with_observations(sd=np.where(network.observations.held, np.nan, sd))
