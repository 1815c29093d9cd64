"""Conditions on bearings and lengths that are carried through figures: round a loop, or between two known lines."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from .. import ties
from .autodiff import Terms, scaled
from .condition import SUM_OF_ANGLES, ConditionKind, Unit
from .horizontal import HorizontalNetwork
from .loops import Pair, legs, starting_at
from .polar import clockwise_cross
from .transfer import Transfer


def add_polygons(horizontal: HorizontalNetwork, loops: list[list[int]], triangles: set[frozenset[int]]) -> None:
    """Adds W = Σ interior angles − (n − 2) · 180° for each loop of bearings through the measured angles of n stations.

    `triangles` are the corners of those that have their condition already.
    """
    for loop in loops:
        corners = horizontal.bearings.stations(loop)
        count = len(corners)
        if count == 3 and frozenset(corners) in triangles:
            continue
        angles = (
            horizontal.measured_angle(at, corners[k - 1], corners[(k + 1) % count]) for k, at in enumerate(corners)
        )
        # An angle of zero must not become a full turn by rounding.
        total = sum((horizontal.autodiff.total(angle).real + ties.NEAR) % math.tau for angle in angles)
        interior = total < count * math.pi  # exterior angles sum to (n + 2) · 180°
        misclosure = scaled(horizontal.bearings.along(loop), 1 if interior else -1)
        outline = starting_at([*corners, corners[0]], min(corners))
        kind = ConditionKind.TRIANGLE if count == 3 else ConditionKind.POLYGON
        horizontal.conditions.add(kind, Unit.ANGLE, misclosure, outline[:-1], SUM_OF_ANGLES, lines=legs(outline))


def add_computed_horizons(horizontal: HorizontalNetwork) -> None:
    """Adds the loops of bearings in which some angles are computed, as from the sides in trilateration.

    Round one station, W = Σ angles − 360°. Round a ring of figures, W = a bearing carried round − itself.
    """
    _add_loops(
        horizontal, horizontal.bearings, Unit.ANGLE, ConditionKind.HORIZON, ConditionKind.BEARING, "computed angles"
    )


def add_poles(horizontal: HorizontalNetwork) -> None:
    """Adds the pole conditions: a side, carried round a loop of triangles by the sine rule, must equal itself.

    In each triangle, with α facing the side that is reached and β facing the side that is left:

        W = ln(carried side / side) = Σ (ln sin α − ln sin β)
    """
    _add_loops(horizontal, horizontal.lengths, Unit.RATIO, ConditionKind.POLE, ConditionKind.POLE, "the sine rule")


def add_bearing_closures(horizontal: HorizontalNetwork) -> None:
    """Adds the bearing conditions between neighbouring lines of known bearing. With β the clockwise angles:

        W = start bearing + Σ β − end bearing, but for the half turns between a bearing and its reverse

    Each end between fixed stations adds the square of the survey class's `control_bearing` to the variance.
    """
    conditions, bearings = horizontal.conditions, horizontal.bearings
    for route, lines, detail in _routes_between_known(horizontal, bearings):
        start, end = bearings.known[route[0]], bearings.known[route[-1]]
        misclosure: Terms = [(start.node, 1), *bearings.along(route), (end.node, -1)]
        control = (start.fixed + end.fixed) * conditions.survey_class.control_bearing**2
        conditions.add(
            ConditionKind.BEARING, Unit.ANGLE, misclosure, _stations(lines), detail, lines=lines, control=control
        )


def add_base_closures(horizontal: HorizontalNetwork) -> None:
    """Adds the base conditions between neighbouring lines of known length. With α and β as in `add_poles`:

        W = start length · Π (sin α / sin β) − end length

    Within one triangle it is listed as a side condition.
    """
    lengths = horizontal.lengths
    for route, lines, detail in _routes_between_known(horizontal, lengths):
        start, end = lengths.known[route[0]], lengths.known[route[-1]]
        carried = horizontal.autodiff.node([(start.node, 1), *lengths.along(route)])
        in_one_triangle = len(lines) == 2 and set(lines[0]) & set(lines[1])
        kind = ConditionKind.SIDE if in_one_triangle else ConditionKind.BASE
        horizontal.compare_lengths(
            kind, carried, end.node, _stations(lines), detail, fixed_bases=start.fixed + end.fixed, lines=lines
        )


def _add_loops(
    horizontal: HorizontalNetwork,
    transfer: Transfer,
    unit: Unit,
    pole_kind: ConditionKind,
    ring_kind: ConditionKind,
    method: str,
) -> None:
    """Adds each new loop of the transfer. One whose lines all meet in a station, its pole, is taken clockwise."""
    conditions = horizontal.conditions
    for loop in transfer.new_loops(conditions.log):
        lines = [horizontal.ends[line] for line in loop[:-1:2]]
        poles = set(lines[0]).intersection(*lines)
        if poles:
            pole = poles.pop()
            rim = [b if a == pole else a for a, b in lines]
            if _is_anticlockwise([conditions.approximate[station] - conditions.approximate[pole] for station in rim]):
                loop, rim = loop[::-1], rim[::-1]
            kind, stations, place = pole_kind, [pole, *rim], conditions.names[pole]
        else:
            kind, stations, place = ring_kind, _stations(lines), "a ring of figures"
        conditions.add(kind, unit, transfer.along(loop), stations, f"round {place}, by {method}", lines=lines)


def _is_anticlockwise(rays: list[complex]) -> bool:
    """Returns whether the polygon of the rays' ends runs anticlockwise, by more than rounding."""
    twice_area = sum(map(clockwise_cross, rays, rays[1:] + rays[:1]))
    return twice_area < -ties.SAME_PLACE * sum(map(abs, rays))


def _routes_between_known(
    horizontal: HorizontalNetwork, transfer: Transfer
) -> Iterator[tuple[list[int], list[Pair], str]]:
    """Yields each route of the transfer between two known lines, the ends of its lines, and its detail."""
    for route in transfer.graph.routes_between(transfer.known):
        if horizontal.ends[route[0]] > horizontal.ends[route[-1]]:
            route = route[::-1]
        lines = [horizontal.ends[line] for line in route[::2]]
        detail = f"{horizontal.line_name(route[-1])} carried from {horizontal.line_name(route[0])}, minus its own"
        yield route, lines, detail


def _stations(lines: Sequence[Pair]) -> list[int]:
    """Returns the stations of these lines in the order of the route, each once."""
    first = lines[0][::-1] if lines[0][0] in lines[1] else lines[0]
    return list(dict.fromkeys([*first, *(station for line in lines for station in line)]))
