"""Triangles: the sum of their angles, and the sides or angles that they pass on to the rest of the network."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from typing import NamedTuple

from .. import ties
from .book import SUM_OF_ANGLES, Kind, Unit
from .loops import Pair, legs
from .plan import Plan
from .tape import Op, Terms, scaled

# Sines of the least angle. Below them first-order propagation fails, and the loop is left to the closures. Each is
# raised a little, so that an angle of exactly so many degrees falls below it whatever the rounding.
SLIM_BY_ANGLES = math.sin(math.radians(1)) + ties.NEAR
_SLIM_BY_SIDES = math.sin(math.radians(5)) + ties.NEAR
_WELL_SHAPED = math.sin(math.radians(15)) + ties.NEAR
_MOST_ON_A_LINE = 8  # where every station sees every other, all the triangles would be a cubic number


class Triangle(NamedTuple):
    """Side k faces corner k, and angle k turns clockwise from corner k + 1 to corner k + 2."""

    corners: tuple[int, ...]
    angles: list[Terms]  # empty where not measured
    sides: list[int | None]  # logarithms

    @property
    def outline(self) -> list[int]:
        return [*self.corners, self.corners[0]]

    def ends(self, side: int) -> Pair:
        return self.corners[(side + 1) % 3], self.corners[(side + 2) % 3]


def solve_triangles(plan: Plan) -> list[Triangle]:
    """Returns those with two or three measured angles. Only independent triangles carry anything on."""
    triangles = []
    for corners in _corners(plan):
        angles = [plan.measured_angle(corners[k], corners[k - 2], corners[k - 1]) for k in range(3)]
        triangles.append(Triangle(corners, angles, [plan.log_length(corners[k - 2], corners[k - 1]) for k in range(3)]))
    ways = []
    for count, triangle in enumerate(triangles):
        if count % 1024 == 0:
            plan.book.log.tick()
        measured = sum(map(bool, triangle.angles))
        if measured == 3:
            _enter_sum(plan, triangle)
        angles = _all_angles(plan, triangle)
        if angles:
            shape = min(abs(math.sin(plan.tape.total(angle).real)) for angle in angles)
            usable = shape > SLIM_BY_ANGLES
        else:
            shape, usable = _shape_by_sides(plan, triangle)
        if usable:
            ways.append((-measured, -round(4 * shape + ties.NEAR), count, angles))
    for _, _, count, angles in sorted(ways):
        triangle = triangles[count]
        if not plan.closes(triangle.outline):
            continue
        if angles:
            sines = (plan.tape.node(angle, Op.LOG_SINE) for angle in angles)
            plan.lengths.add_offsets({plan.line(*triangle.ends(k)): [(sine, 1)] for k, sine in enumerate(sines)})
        elif any(triangle.angles):
            _by_included_angle(plan, triangle)
        else:
            _by_sides(plan, triangle)
    return [triangle for triangle in triangles if sum(map(bool, triangle.angles)) > 1]


def third_side(plan: Plan, at: int, back: int, to: int) -> int:
    """From two measured sides and the angle between them: the logarithm of its length. Its bearing is passed on."""
    tape, lengths = plan.tape, plan.lengths.anchors
    near, far = (lengths[plan.line(at, end)].node for end in (back, to))
    turned = tape.node([(far, 1), *scaled(plan.measured_angle(at, back, to), 1j)], Op.EXP)
    side = tape.node([(turned, 1), (tape.of(Op.EXP, near), -1)], Op.LOG)
    bearing = tape.node([(side, -1j)], Op.REAL)
    offsets = {plan.line(at, back): plan.directed([], at, back)}
    offsets[plan.line(back, to)] = plan.directed([(bearing, 1)], back, to)
    plan.bearings.add_offsets(offsets)
    return tape.of(Op.REAL, side)


def _corners(plan: Plan) -> list[tuple[int, ...]]:
    """A side between control stations need not be observed."""
    near = defaultdict(set)
    for a, b in plan.ends:
        near[a].add(b)
        near[b].add(a)
    found: set[tuple[int, ...]] = set()
    for a, b in plan.ends:
        found.update(tuple(sorted((a, b, c))) for c in sorted(near[a] & near[b])[:_MOST_ON_A_LINE])
    book = plan.book
    for apex in near.keys() - book.positions.keys():
        control = _clockwise(plan, apex, sorted(book.positions.keys() & near[apex]))
        found.update(tuple(sorted((apex, a, b))) for a, b in legs(control + control[: len(control) > 2]))
    for corners in found:
        for a, b in legs([*corners, corners[0]]):
            if a in book.positions and b in book.positions:
                plan.line(a, b)
    return sorted(found)


def _clockwise(plan: Plan, apex: int, stations: list[int]) -> list[int]:
    """The stations in their order round the apex. Those in one line with it keep their order."""
    if len(stations) < 3:
        return stations
    rough = plan.book.rough
    bearings = [(cmath.phase(rough[s] - rough[apex]) + ties.NEAR) % math.tau for s in stations]
    return [stations[k] for k in ties.ascending(bearings, 0.0, ties.NEAR)]


def _enter_sum(plan: Plan, triangle: Triangle) -> None:
    inside = sum(math.sin(plan.tape.total(angle).real) for angle in triangle.angles) > -ties.NEAR
    terms = scaled([term for angle in triangle.angles for term in angle], 1 if inside else -1)
    terms.append((plan.tape.one, -math.pi))
    plan.book.enter(Kind.TRIANGLE, Unit.ANGLE, terms, triangle.corners, SUM_OF_ANGLES, legs(triangle.outline))


def _all_angles(plan: Plan, triangle: Triangle) -> list[Terms]:
    """Each but for half turns, which their sines do not see. Empty where the angles do not give the shape."""
    angles = triangle.angles
    if sum(map(bool, angles)) < 2:
        if None not in triangle.sides:
            return []
        bearings = [plan.direct_bearing(*triangle.ends(k)) for k in range(3)]
        angles = [
            angle or (bearings[k - 2] + scaled(bearings[k - 1], -1) if bearings[k - 2] and bearings[k - 1] else [])
            for k, angle in enumerate(angles)
        ]
    if sum(map(bool, angles)) < 2:
        return []
    return [angle or scaled(angles[k - 1] + angles[k - 2], -1) for k, angle in enumerate(angles)]


def _shape_by_sides(plan: Plan, triangle: Triangle) -> tuple[float, bool]:
    """The sine of the least angle, and whether three sides are the way to solve this triangle."""
    book = plan.book
    if None in triangle.sides or sum(bool(plan.direct_bearing(*triangle.ends(k))) for k in range(3)) > 1:
        return 0.0, False
    nodes = sorted((side for side in triangle.sides if side is not None), key=book.value)
    a, b, c = (math.exp(book.value(node)) for node in nodes)
    shape = math.sqrt(max((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c), 0.0)) / (2 * b * c)
    if any(triangle.angles):
        return shape, True
    if c > a + b + ties.SAME_PLACE:
        terms: Terms = [(plan.tape.of(Op.EXP, node), sign) for node, sign in zip(nodes, (-1, -1, 1))]
        detail = "the longest side less the other two, which it cannot exceed"
        book.enter(Kind.SIDE, Unit.LENGTH, terms, triangle.corners, detail, legs(triangle.outline), c, equation=False)
    # Distances fit the mirror image too, so the approximate positions must show clearly which one it is.
    seen = abs(_turning(plan, triangle)) / (b * c) if book.places.placed[list(triangle.corners)].all() else 0.0
    return shape, shape > _SLIM_BY_SIDES and seen > shape / 3


def _turning(plan: Plan, triangle: Triangle) -> float:
    """Twice the area, positive where the corners run clockwise."""
    a, b, c = (plan.book.rough[corner] for corner in triangle.corners)
    return ((c - a) * (b - a).conjugate()).imag


def _cosine_rule(plan: Plan, triangle: Triangle, k: int) -> int:
    a, b, c = (plan.lengths.anchors[plan.line(*triangle.ends(side))].node for side in (k - 2, k - 1, k))
    parts: list[Terms] = [[(a, 1), (b, -1)], [(b, 1), (a, -1)], [(c, 2), (a, -1), (b, -1)]]
    return plan.tape.node([(plan.tape.node(p, Op.EXP), w) for p, w in zip(parts, (0.5, 0.5, -0.5))], Op.ARCCOS)


def _by_included_angle(plan: Plan, triangle: Triangle) -> None:
    k = next(k for k in range(3) if triangle.angles[k])
    book, at, (back, to) = plan.book, triangle.corners[k], triangle.ends(k)
    side, anchor = third_side(plan, at, back, to), plan.lengths.anchors[plan.line(back, to)]
    sine, computed = math.sin(plan.tape.total(triangle.angles[k]).real), _cosine_rule(plan, triangle, k)
    if abs(sine) > _WELL_SHAPED and math.sin(book.value(computed)) > _WELL_SHAPED:
        terms = [*scaled(triangle.angles[k], math.copysign(1, sine)), (computed, -1)]
        detail, control = f"angle at {book.names[at]} less that from the three sides", 0.0
        if anchor.control and book.grade.control_base:
            a, b, c = (book.value(plan.lengths.anchors[plan.line(*triangle.ends(k - j))].node) for j in (2, 1, 0))
            control = (math.exp(2 * c - a - b) / sine / book.grade.control_base) ** 2
        book.enter(Kind.TRIANGLE, Unit.ANGLE, terms, triangle.corners, detail, legs(triangle.outline), control=control)
    else:
        detail = f"{book.line_name(back, to)} by the angle at {book.names[at]}, less its own length"
        plan.enter_lengths(
            Kind.SIDE, side, anchor.node, triangle.corners, detail, anchor.control, legs(triangle.outline)
        )


def _by_sides(plan: Plan, triangle: Triangle) -> None:
    (a, b, c), sense = triangle.corners, math.copysign(1, _turning(plan, triangle))
    offsets = {plan.line(a, b): plan.directed([], a, b)}
    offsets[plan.line(a, c)] = plan.directed([(_cosine_rule(plan, triangle, 0), sense)], a, c)
    offsets[plan.line(b, c)] = plan.directed([(_cosine_rule(plan, triangle, 1), -sense)], c, b)
    plan.bearings.add_offsets(offsets)
