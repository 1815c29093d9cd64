"""Coordinate closures: the loops, and the routes between control stations, that no solved figure has closed."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from .book import Book, Kind, Unit
from .loops import Graph, Pair, legs, starting_at
from .plan import Plan
from .tape import Op, Terms, scaled
from .transfer import ANCHORED

Twins = dict[tuple[int, int, int], int]


def enter_closure(
    book: Book, gap: Terms, stations: Sequence[int], detail: str, lines: Sequence[Pair], length: float, control: float
) -> None:
    """North and east of a gap, each with the ratio of the whole gap; and the gap itself where a class limits it."""
    tape = book.tape
    node = tape.node(gap)
    linear = abs(tape.values[node])
    for kind, part in ((Kind.NORTH, 1), (Kind.EAST, -1j)):
        book.enter(kind, Unit.LENGTH, [(node, part)], stations, detail, lines, length, linear, control)
    if book.grade.least_ratio:
        along = cmath.exp(-1j * cmath.phase(tape.values[node]))
        book.enter(Kind.LINEAR, Unit.LENGTH, [(node, along)], stations, detail, lines, length, linear, control, False)


def enter_closures(plan: Plan, twins: Twins) -> None:
    for count, route in enumerate(_routes(plan)):
        if count % 256 == 0:
            plan.book.log.tick()
        if not plan.tied.issuperset(plan.line(a, b) for a, b in legs(route)) and plan.closes(route):
            _close(plan, _straightened(plan, route, twins))


def _routes(plan: Plan) -> Iterator[list[int]]:
    """First over lines with an angle at one end at least: a bare distance would spoil the traverse that it crosses."""
    graph, control = Graph(), plan.book.positions
    lines = [line for line in range(len(plan.ends)) if line not in plan.known and plan.lengths.reaches(line)]
    for turned in (True, False):
        edges = [plan.ends[line] for line in lines if plan.bearings.reaches(line) == turned]
        for loop in sorted(graph.grow(edges, plan.book.log), key=len):
            stops = [station for station in loop[:-1] if station in control]
            loop = starting_at(loop, min(stops or loop))
            cuts = [k for k, station in enumerate(loop) if station in control]
            if len(stops) < 2:
                yield loop
            else:
                yield from (loop[a : b + 1][:: 1 if loop[a] < loop[b] else -1] for a, b in legs(cuts))
        yield from graph.routes_between(control) if edges else ()


def _straightened(plan: Plan, route: list[int], twins: Twins) -> list[int]:
    """Through those corners of its blocks between which the angle was measured most directly."""

    def angles(way: list[int]) -> int:
        return sum(len(plan.measured_angle(at, back, to)) for back, at, to in zip(way, way[1:], way[2:]))

    route, control = list(route), plan.book.positions
    for k in [*range(len(route)), *range(len(route))] if twins else ():
        if 0 < k < len(route) - 1:
            others = [twins.get((route[k - 1], route[k], route[k + 1]), route[k])]
        else:
            at = route[1 if k == 0 else -2]
            fan = plan.fans.get((at, route[k])) if route[0] != route[-1] else None
            others = [t for t in fan.targets if t in control and plan.log_length(at, t) is not None] if fan else []
        for other in others:
            before, after = route[max(k - 2, 0) : k], route[k + 1 : k + 3]
            if other not in route and angles([*before, other, *after]) < angles([*before, route[k], *after]):
                route[k] = other
    return route


def _close(plan: Plan, route: list[int]) -> None:
    book, tape, closed = plan.book, plan.tape, route[0] == route[-1]
    if closed:
        # The angle at the first station takes no part, so a loop starts where none was measured.
        around = [route[-2], *route]
        bare = [at for back, at, to in zip(around, route, route[1:]) if not plan.measured_angle(at, back, to)]
        route = starting_at(route, bare[0]) if len(bare) == 1 else route
    lines = [plan.line(a, b) for a, b in legs(route)]

    def rough(line: int) -> complex:
        a, b = plan.ends[line]
        return cmath.log(book.rough[b] - book.rough[a] or 1.0)

    lengths = plan.lengths.carry(lines, closed, lambda line: rough(line).real)
    bearings = plan.bearings.carry(lines, closed, lambda line: rough(line).imag)
    scales = {group for group, _ in lengths}
    parts: dict[int | None, Terms] = defaultdict(list)
    for (a, b), (_, length), (group, bearing) in zip(legs(route), lengths, bearings):
        parts[group].append((tape.node([(length, 1), (bearing, 1j)], Op.EXP), 1 if a < b else -1))
    if len(scales) > 1:
        return
    total = sum(abs(tape.values[node]) for terms in parts.values() for node, _ in terms)
    control, detail = 0.0, "loop"
    if not closed:
        known: Terms = [(book.positions[route[0]], 1), (book.positions[route[-1]], -1)]
        control = book.control_variance(route[0], route[-1])
        detail = f"{book.names[route[-1]]} carried from {book.names[route[0]]}, less known"
        if scales != {ANCHORED}:
            if len(parts) == 1:
                _scale_by_control(plan, route, parts.popitem()[1], known, lengths[0][1], bearings[0], control)
            return
        parts[ANCHORED] += known
    if len(parts) == 1:
        enter_closure(book, parts.popitem()[1], route, detail, legs(route), total, control)
    elif len(parts) == 2:
        # Two rigid parts hinge on each other, so only their lengths must agree.
        groups = sorted(parts, key=lambda group: group is ANCHORED)
        first, second = (tape.node(parts[group], Op.LOG) for group in groups)
        spans = [tape.of(Op.EXP, tape.of(Op.REAL, node)) for node in (first, second)]
        detail = "one distance by two ways that no angle joins" if closed else f"{detail}, in length only"
        terms: Terms = [(spans[0], 1), (spans[1], -1)]
        book.enter(Kind.SIDE, Unit.LENGTH, terms, route, detail, None, total, control=control)
        if groups[1] is ANCHORED:  # and the loose part is oriented now, for the routes to come
            line, node = next((line, node) for line, (group, node) in zip(lines, bearings) if group == groups[0])
            turned: Terms = [(node, 1), (second, -1j), (first, 1j), (tape.one, math.pi)]
            plan.bearings.anchor_piece(line, tape.node(turned, Op.REAL))


def _scale_by_control(
    plan: Plan,
    route: list[int],
    carried: Terms,
    back: Terms,
    length: int,
    bearing: tuple[int | None, int],
    control: float,
) -> None:
    """A triangulation without a base takes its scale, and perhaps its bearings, from a route between control."""
    book, tape, line = plan.book, plan.tape, plan.line(route[0], route[1])
    known = tape.node(scaled(back, -1), Op.LOG)
    fit: Terms = [(known, 1), (tape.node(carried, Op.LOG), -1)]
    plan.lengths.anchor_piece(line, tape.node([(length, 1), *fit], Op.REAL))
    if bearing[0] is ANCHORED:
        detail = f"{book.line_name(route[0], route[-1])} by the carried coordinates, less known"
        control /= max(abs(tape.total(back)), 1e-9) ** 2
        book.enter(Kind.BEARING, Unit.ANGLE, scaled(fit, 1j), route, detail, control=control)
    else:
        plan.bearings.anchor_piece(line, tape.node([(bearing[1], 1), *scaled(fit, -1j)], Op.REAL))
