"""Conditions on bearings and lengths carried through figures: round a loop, or from one known line to another."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .. import ties
from .book import SUM_OF_ANGLES, Kind, Unit
from .loops import Pair, legs, starting_at
from .plan import Plan
from .tape import scaled


def enter_polygons(plan: Plan, loops: list[list[int]], triangles: set[frozenset[int]]) -> None:
    """Loops of measured angles. `triangles` are entered already."""
    book = plan.book
    for loop in loops:
        corners = plan.bearings.stations(loop)
        if len(corners) == 3 and frozenset(corners) in triangles:
            continue
        angles = (
            plan.measured_angle(at, corners[k - 1], corners[(k + 1) % len(corners)]) for k, at in enumerate(corners)
        )
        # An angle of zero must not become a full turn by rounding.
        turned = sum((plan.tape.total(angle).real + ties.NEAR) % math.tau for angle in angles)
        terms = scaled(plan.bearings.along(loop), 1 if turned < len(corners) * math.pi else -1)
        outline = starting_at([*corners, corners[0]], min(corners))
        kind = Kind.TRIANGLE if len(corners) == 3 else Kind.POLYGON
        book.enter(kind, Unit.ANGLE, terms, outline[:-1], SUM_OF_ANGLES, legs(outline))


def enter_carried(plan: Plan) -> None:
    book, bearings, lengths = plan.book, plan.bearings, plan.lengths
    for transfer, unit, round_a_pole, round_a_ring, what in (
        (bearings, Unit.ANGLE, Kind.HORIZON, Kind.BEARING, "computed angles"),
        (lengths, Unit.RATIO, Kind.POLE, Kind.POLE, "the sine rule"),
    ):
        for loop in transfer.loops(book.log):
            lines = [plan.ends[line] for line in loop[:-1:2]]
            poles = set(lines[0]).intersection(*lines)
            if poles:
                pole = poles.pop()
                rim = [a + b - pole for a, b in lines]
                rays = [book.rough[station] - book.rough[pole] for station in rim]
                twice_area = sum((b * a.conjugate()).imag for a, b in zip(rays, rays[1:] + rays[:1]))
                if twice_area < -ties.SAME_PLACE * sum(map(abs, rays)):
                    loop, rim = loop[::-1], rim[::-1]
                kind, stations, detail = round_a_pole, [pole, *rim], f"round {book.names[pole]}, by {what}"
            else:
                kind, stations, detail = round_a_ring, _stations(lines), f"round a ring of figures, by {what}"
            book.enter(kind, unit, transfer.along(loop), stations, detail, lines)
    for transfer in (bearings, lengths):
        for route in transfer.graph.routes_between(transfer.anchors):
            route = route if plan.ends[route[0]] < plan.ends[route[-1]] else route[::-1]
            start, end = transfer.anchors[route[0]], transfer.anchors[route[-1]]
            carried, fixed = [(start.node, 1), *transfer.along(route)], start.control + end.control
            lines = [plan.ends[line] for line in route[::2]]
            detail = f"{plan.name(route[-1])} carried from {plan.name(route[0])}, less its own"
            if transfer is bearings:
                terms, control = [*carried, (end.node, -1)], fixed * book.grade.control_bearing**2
                book.enter(Kind.BEARING, Unit.ANGLE, terms, _stations(lines), detail, lines, control=control)
            else:
                kind = Kind.SIDE if len(lines) == 2 and set(lines[0]) & set(lines[1]) else Kind.BASE
                plan.enter_lengths(kind, plan.tape.node(carried), end.node, _stations(lines), detail, fixed, lines)


def _stations(lines: Sequence[Pair]) -> list[int]:
    """In the order of the route, each once."""
    first = lines[0][::-1] if lines[0][0] in lines[1] else lines[0]
    return list(dict.fromkeys([*first, *(station for line in lines for station in line)]))
