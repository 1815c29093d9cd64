"""Coordinate closures of the loops, and of the routes between control stations, that no solved figure has closed.

With s the length and t the bearing of each leg, measured or carried from the leg before it:

    W east  = east of the start  + Σ s · sin t − east of the end
    W north = north of the start + Σ s · cos t − north of the end
    ratio   = 1 : Σ s / √(W east² + W north²)

The angles are used as measured: their own misclosure is not distributed first.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..network.plane import bearing_of, unit_vector
from .autodiff import Op, Terms, scaled
from .blocks import OtherCorners
from .condition import ConditionKind, Unit
from .condition_set import ConditionSet
from .horizontal import HorizontalNetwork
from .loops import Graph, Pair, legs, starting_at
from .polar import EAST, NORTH, component, from_polar, to_polar
from .transfer import ABSOLUTE, Carried

_ROUTES_A_TICK = 256  # between looks at whether the user has cancelled
_LEAST_DISTANCE = 1e-9  # metres: keeps two control stations that coincide from dividing by zero


class _Traverse(NamedTuple):
    """A route with the length and the bearing of each leg's line."""

    route: list[int]
    lines: list[int]
    log_lengths: list[Carried]
    bearings: list[Carried]
    parts: dict[int | None, Terms]  # by group of bearings, the sum of its legs' vectors: each is a rigid part
    length: float  # of all legs, in metres


def add_linear_misclosure(
    conditions: ConditionSet,
    misclosure: Terms,
    stations: Sequence[int],
    detail: str,
    *,
    lines: Sequence[Pair],
    length: float,
    control: float,
) -> None:
    """Adds the north and the east of a complex misclosure; and its whole length, if the survey class sets a ratio."""
    node = conditions.autodiff.node(misclosure)
    vector = conditions.autodiff.values[node]
    directions = [(ConditionKind.NORTH, NORTH), (ConditionKind.EAST, EAST)]
    if conditions.survey_class.least_ratio:
        directions.append((ConditionKind.LINEAR, complex(unit_vector(bearing_of(np.array(vector))))))
    for kind, direction in directions:
        conditions.add(
            kind,
            Unit.LENGTH,
            component(node, direction),
            stations,
            detail,
            lines=lines,
            length=length,
            linear=abs(vector),
            control=control,
            equation=kind != ConditionKind.LINEAR,
        )


def add_coordinate_closures(horizontal: HorizontalNetwork, other_corners: OtherCorners) -> None:
    """Adds the closures of all routes that are still unclaimed. Those of vectors alone have their own conditions."""
    for count, route in enumerate(_routes(horizontal)):
        if count % _ROUTES_A_TICK == 0:
            horizontal.conditions.log.tick()
        vectors_alone = horizontal.vector_lines.issuperset(horizontal.line(a, b) for a, b in legs(route))
        if not vectors_alone and horizontal.claim(route):
            _close(horizontal, _with_fewest_angles(horizontal, route, other_corners))


def _routes(horizontal: HorizontalNetwork) -> Iterator[list[int]]:
    """Yields loops and routes between control, over the lines that have a length.

    Lines with an angle at one end at least come first. A bare distance would spoil the traverse that it crosses.
    """
    control = horizontal.conditions.control_points
    lines = [
        line
        for line in range(len(horizontal.ends))
        if line not in horizontal.control_lines and horizontal.lengths.reaches(line)
    ]
    graph = Graph()
    for has_bearing in (True, False):
        edges = [horizontal.ends[line] for line in lines if horizontal.bearings.reaches(line) == has_bearing]
        for loop in sorted(graph.grow(edges, horizontal.conditions.log), key=len):
            yield from _cut_at_control(loop, control)
        if edges:
            yield from graph.routes_between(control)


def _cut_at_control(loop: list[int], control: dict[int, int]) -> list[list[int]]:
    """Returns the routes between a loop's control stations, each from the lower number; with under two, the loop."""
    on_control = [station for station in loop[:-1] if station in control]
    loop = starting_at(loop, min(on_control or loop))
    if len(on_control) < 2:
        return [loop]
    cuts = [k for k, station in enumerate(loop) if station in control]
    routes = [loop[start : end + 1] for start, end in legs(cuts)]
    return [route if route[0] < route[-1] else route[::-1] for route in routes]


def _with_fewest_angles(horizontal: HorizontalNetwork, route: list[int], other_corners: OtherCorners) -> list[int]:
    """Returns the route through those corners of its blocks between which the angles were measured most directly."""
    if not other_corners:
        return route

    def observation_count(way: list[int]) -> int:
        return sum(len(horizontal.measured_angle(at, back, to)) for back, at, to in zip(way, way[1:], way[2:]))

    route = list(route)
    for _ in range(2):  # a change of one corner can make another corner better before it
        for k in range(len(route)):
            before, after = route[max(k - 2, 0) : k], route[k + 1 : k + 3]
            for other in _alternatives(horizontal, route, k, other_corners):
                if other in route:
                    continue
                if observation_count([*before, other, *after]) < observation_count([*before, route[k], *after]):
                    route[k] = other
    return route


def _alternatives(horizontal: HorizontalNetwork, route: list[int], k: int, other_corners: OtherCorners) -> list[int]:
    """Returns the stations that could take place k: the other corner of a block, or at an end other control."""
    if 0 < k < len(route) - 1:
        return [other_corners.get((route[k - 1], route[k], route[k + 1]), route[k])]
    at = route[1 if k == 0 else -2]
    angles = horizontal.station_angles.get((at, route[k]))
    if route[0] == route[-1] or not angles:
        return []
    control = horizontal.conditions.control_points
    return [target for target in angles.targets if target in control and horizontal.log_length(at, target) is not None]


def _close(horizontal: HorizontalNetwork, route: list[int]) -> None:
    """Adds what a route can check: both coordinates if it is rigid, one length if it has two rigid parts."""
    conditions = horizontal.conditions
    closed = route[0] == route[-1]
    if closed:
        route = _starting_at_unmeasured_angle(horizontal, route)
    traverse = _carry(horizontal, route)
    scales = {log_length.group for log_length in traverse.log_lengths}
    if len(scales) > 1:
        return
    parts = traverse.parts
    control = 0.0
    detail = "loop"
    if not closed:
        start, end = route[0], route[-1]
        end_to_start: Terms = [(conditions.control_points[start], 1), (conditions.control_points[end], -1)]
        control = conditions.control_variance(start, end)
        if scales != {ABSOLUTE}:
            if len(parts) == 1:
                _take_scale_from_control(horizontal, traverse, scaled(end_to_start, -1), control)
            return
        detail = f"{conditions.names[end]} carried from {conditions.names[start]}, minus known"
        parts[ABSOLUTE] = parts.get(ABSOLUTE, []) + end_to_start
    if len(parts) == 1:
        (misclosure,) = parts.values()
        add_linear_misclosure(
            conditions, misclosure, route, detail, lines=legs(route), length=traverse.length, control=control
        )
    elif len(parts) == 2:
        detail = "one distance by two ways that no angle joins" if closed else f"{detail}, in length only"
        _close_in_length(horizontal, traverse, detail, control)


def _starting_at_unmeasured_angle(horizontal: HorizontalNetwork, loop: list[int]) -> list[int]:
    """Returns the loop from its only station without an angle, if it has one. The first station's angle is not used."""
    corners = zip([loop[-2], *loop], loop, loop[1:])
    unmeasured = [at for back, at, to in corners if not horizontal.measured_angle(at, back, to)]
    return starting_at(loop, unmeasured[0]) if len(unmeasured) == 1 else loop


def _carry(horizontal: HorizontalNetwork, route: list[int]) -> _Traverse:
    autodiff = horizontal.autodiff
    points = horizontal.conditions.approximate
    closed = route[0] == route[-1]
    lines = [horizontal.line(a, b) for a, b in legs(route)]

    def approximate(line: int) -> complex:
        a, b = horizontal.ends[line]
        return points[b] - points[a] or NORTH  # any vector serves if the two coincide

    log_lengths = horizontal.lengths.carry(lines, closed, lambda line: math.log(abs(approximate(line))))
    bearings = horizontal.bearings.carry(lines, closed, lambda line: float(bearing_of(np.array(approximate(line)))))
    parts: dict[int | None, Terms] = defaultdict(list)
    length = 0.0
    for (a, b), log_length, bearing in zip(legs(route), log_lengths, bearings):
        vector = from_polar(autodiff, [(log_length.node, 1)], [(bearing.node, 1)])
        parts[bearing.group] += vector if a < b else scaled(vector, -1)
        length += abs(autodiff.total(vector))
    return _Traverse(route, lines, log_lengths, bearings, parts, length)


def _close_in_length(horizontal: HorizontalNetwork, traverse: _Traverse, detail: str, control: float) -> None:
    """Adds W = |first part| − |second part|. No angle joins the two, so only their lengths must agree.

    If the second has absolute bearings, the first is oriented by it for the routes to come: they point opposite ways.
    """
    autodiff = horizontal.autodiff
    first_group, second_group = sorted(traverse.parts, key=lambda group: group is ABSOLUTE)
    first = to_polar(autodiff, traverse.parts[first_group])
    second = to_polar(autodiff, traverse.parts[second_group])
    misclosure: Terms = [(autodiff.apply(Op.EXP, first.log_length), 1), (autodiff.apply(Op.EXP, second.log_length), -1)]
    horizontal.conditions.add(
        ConditionKind.SIDE, Unit.LENGTH, misclosure, traverse.route, detail, length=traverse.length, control=control
    )
    if second_group is ABSOLUTE:
        leg = [bearing.group for bearing in traverse.bearings].index(first_group)
        rotation: Terms = [(second.bearing, 1), (first.bearing, -1), (autodiff.one, math.pi)]
        horizontal.bearings.make_known(
            traverse.lines[leg], autodiff.node([(traverse.bearings[leg].node, 1), *rotation])
        )


def _take_scale_from_control(
    horizontal: HorizontalNetwork, traverse: _Traverse, start_to_end: Terms, control: float
) -> None:
    """Gives a triangulation without a base the scale |known| / |carried|, from the vector between two control stations.

    If it has no bearings either, it is turned to fit. If it has, W = the carried vector's bearing − the known one's,
    to whose variance the fixed stations add control / |known|².
    """
    conditions, autodiff = horizontal.conditions, horizontal.autodiff
    (sum_of_legs,) = traverse.parts.values()
    known = to_polar(autodiff, start_to_end)
    carried = to_polar(autodiff, sum_of_legs)
    log_scale: Terms = [(known.log_length, 1), (carried.log_length, -1)]
    rotation: Terms = [(known.bearing, 1), (carried.bearing, -1)]
    line, log_length, bearing = traverse.lines[0], traverse.log_lengths[0], traverse.bearings[0]
    horizontal.lengths.make_known(line, autodiff.node([(log_length.node, 1), *log_scale]))
    if bearing.group is ABSOLUTE:
        route = traverse.route
        detail = f"{conditions.line_name(route[0], route[-1])} by the carried coordinates, minus known"
        distance = max(abs(autodiff.total(start_to_end)), _LEAST_DISTANCE)
        conditions.add(
            ConditionKind.BEARING, Unit.ANGLE, scaled(rotation, -1), route, detail, control=control / distance**2
        )
    else:
        horizontal.bearings.make_known(line, autodiff.node([(bearing.node, 1), *rotation]))
