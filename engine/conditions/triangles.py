"""Triangles: the sum of their angles, and the sides or angles that they pass on to the rest of the network."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .. import ties
from ..network.plane import bearing_of
from .autodiff import Op, Terms, scaled
from .condition import SUM_OF_ANGLES, ConditionKind, Unit
from .horizontal import HorizontalNetwork
from .loops import Pair, legs
from .polar import NORTH, clockwise_cross, from_polar, to_polar

# Sines of the least angle. Below the first two, first-order propagation fails, and the loop is left to the coordinate
# closures. Each is raised a little, so that an angle of exactly so many degrees falls below it whatever the rounding.
LEAST_SINE_BY_ANGLES = math.sin(math.radians(1)) + ties.NEAR
_LEAST_SINE_BY_SIDES = math.sin(math.radians(5)) + ties.NEAR
_LEAST_SINE_TO_COMPARE = math.sin(math.radians(15)) + ties.NEAR  # a measured angle with that from the three sides
_LEAST_APPROXIMATE_AREA = 1 / 3  # of the measured area: a flatter sketch does not show on which side a corner lies
_SHAPE_STEPS = 4  # shapes are ranked so coarsely that similar triangles are solved in the order of their stations
_MOST_ON_A_LINE = 8  # where every station sees every other, all the triangles would be a cubic number
_TRIANGLES_A_TICK = 1024  # between looks at whether the user has cancelled


class Triangle(NamedTuple):
    """Three stations. Side k faces corner k, and angle k turns clockwise from corner k + 1 to corner k + 2."""

    corners: tuple[int, ...]
    angles: list[Terms]  # empty where not measured
    log_sides: list[int | None]  # None where neither measured nor known

    @property
    def outline(self) -> list[int]:
        """Returns the corners as a loop."""
        return [*self.corners, self.corners[0]]

    @property
    def angle_count(self) -> int:
        """Returns the number of measured angles."""
        return sum(map(bool, self.angles))

    def ends(self, side: int) -> Pair:
        """Returns the stations of a side: corners k + 1 and k + 2."""
        return self.corners[(side + 1) % 3], self.corners[(side + 2) % 3]


def solve_triangles(horizontal: HorizontalNetwork) -> list[Triangle]:
    """Returns the triangles with two or three measured angles, and adds the conditions within each triangle.

    Only independent triangles pass sides and bearings on. Those with more measured angles are preferred, and then
    those of better shape, which is the sine of the least angle.
    """
    triangles = [_measured_triangle(horizontal, corners) for corners in _find_corners(horizontal)]
    solvable = []
    for number, triangle in enumerate(triangles):
        if number % _TRIANGLES_A_TICK == 0:
            horizontal.conditions.log.tick()
        angle_count = triangle.angle_count
        if angle_count == 3:
            _add_angle_sum(horizontal, triangle)
        angles = _all_angles(horizontal, triangle)
        if angles:
            shape = min(abs(math.sin(horizontal.autodiff.total(angle).real)) for angle in angles)
            usable = shape > LEAST_SINE_BY_ANGLES
        else:
            shape, usable = _shape_by_sides(horizontal, triangle)
        if usable:
            solvable.append((-angle_count, -round(_SHAPE_STEPS * shape + ties.NEAR), number, angles))
    for _, _, number, angles in sorted(solvable):
        triangle = triangles[number]
        if not horizontal.claim(triangle.outline):
            continue
        if angles:
            _solve_by_angles(horizontal, triangle, angles)
        elif any(triangle.angles):
            _solve_by_included_angle(horizontal, triangle)
        else:
            _solve_by_sides(horizontal, triangle)
    return [triangle for triangle in triangles if triangle.angle_count > 1]


def third_side(horizontal: HorizontalNetwork, at: int, back: int, to: int) -> int:
    """Returns the node of ln(length) from `back` to `to`, by their distances and the angle β at the station `at`.

    With `back` due north of it, the side is polar(distance to `to`, β) − polar(distance to `back`, 0). Its bearing in
    that frame is passed on to the network.
    """
    autodiff = horizontal.autodiff
    log_back, log_to = (horizontal.lengths.known[horizontal.line(at, end)].node for end in (back, to))
    point_to = from_polar(autodiff, [(log_to, 1)], horizontal.measured_angle(at, back, to))
    side = to_polar(autodiff, [*point_to, (autodiff.apply(Op.EXP, log_back), -NORTH)])
    horizontal.bearings.connect_by_offsets(
        {
            horizontal.line(at, back): horizontal.directed([], at, back),
            horizontal.line(back, to): horizontal.directed([(side.bearing, 1)], back, to),
        }
    )
    return side.log_length


def _find_corners(horizontal: HorizontalNetwork) -> list[tuple[int, ...]]:
    """Returns the corners of the triangles, sorted. A side between control stations need not be observed."""
    control = horizontal.conditions.control_points
    neighbours = defaultdict(set)
    for a, b in horizontal.ends:
        neighbours[a].add(b)
        neighbours[b].add(a)
    found: set[tuple[int, ...]] = set()
    for a, b in horizontal.ends:
        found.update(tuple(sorted((a, b, c))) for c in sorted(neighbours[a] & neighbours[b])[:_MOST_ON_A_LINE])
    for apex in neighbours.keys() - control.keys():
        around = sorted(control.keys() & neighbours[apex])
        if len(around) > 2:
            around = _clockwise(horizontal, apex, around)
            around.append(around[0])
        found.update(tuple(sorted((apex, a, b))) for a, b in legs(around))
    for corners in found:
        for a, b in legs([*corners, corners[0]]):
            if a in control and b in control:
                horizontal.line(a, b)  # which makes its length known
    return sorted(found)


def _clockwise(horizontal: HorizontalNetwork, apex: int, stations: list[int]) -> list[int]:
    """Returns the stations in the order of their bearings from the apex. Those on one ray keep their order."""
    points = horizontal.conditions.approximate
    rays = np.array([points[station] - points[apex] for station in stations])
    bearings = (bearing_of(rays) + ties.NEAR) % math.tau  # due north must not become a full turn by rounding
    return [stations[k] for k in ties.ascending(bearings, relative=0.0, absolute=ties.NEAR)]


def _measured_triangle(horizontal: HorizontalNetwork, corners: tuple[int, ...]) -> Triangle:
    angles = [horizontal.measured_angle(corners[k], corners[k - 2], corners[k - 1]) for k in range(3)]
    log_sides = [horizontal.log_length(corners[k - 2], corners[k - 1]) for k in range(3)]
    return Triangle(corners, angles, log_sides)


def _add_angle_sum(horizontal: HorizontalNetwork, triangle: Triangle) -> None:
    """Adds W = α + β + γ − 180°, of the interior angles."""
    autodiff = horizontal.autodiff
    interior = sum(math.sin(autodiff.total(angle).real) for angle in triangle.angles) > -ties.NEAR
    misclosure = scaled([term for angle in triangle.angles for term in angle], 1 if interior else -1)
    misclosure.append((autodiff.one, -math.pi))
    horizontal.conditions.add(
        ConditionKind.TRIANGLE, Unit.ANGLE, misclosure, triangle.corners, SUM_OF_ANGLES, lines=legs(triangle.outline)
    )


def _all_angles(horizontal: HorizontalNetwork, triangle: Triangle) -> list[Terms]:
    """Returns the three angles but for half turns, which the sine rule ignores. Empty unless two can be had.

    Where a side is missing too, an angle may be the difference of two bearings. The third is minus the other two.
    """
    angles = list(triangle.angles)
    if triangle.angle_count < 2:
        if None not in triangle.log_sides:
            return []
        bearings = [horizontal.direct_bearing(*triangle.ends(k)) for k in range(3)]
        for k in range(3):
            if not angles[k] and bearings[k - 2] and bearings[k - 1]:
                angles[k] = bearings[k - 2] + scaled(bearings[k - 1], -1)
        if sum(map(bool, angles)) < 2:
            return []
    return [angle or scaled(angles[k - 1] + angles[k - 2], -1) for k, angle in enumerate(angles)]


def _shape_by_sides(horizontal: HorizontalNetwork, triangle: Triangle) -> tuple[float, bool]:
    """Returns the sine of the least angle, and whether the triangle is to be solved from its three sides.

    With the sides a ≤ b ≤ c, that sine is 2 · area / (b · c), and Heron's formula gives the area. Sides that make no
    triangle are added as the limit W = c − a − b.
    """
    conditions, autodiff = horizontal.conditions, horizontal.autodiff
    if None in triangle.log_sides or sum(bool(horizontal.direct_bearing(*triangle.ends(k))) for k in range(3)) > 1:
        return 0.0, False
    log_sides = sorted((side for side in triangle.log_sides if side is not None), key=autodiff.value)
    a, b, c = (math.exp(autodiff.value(node)) for node in log_sides)
    shape = math.sqrt(max((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c), 0.0)) / (2 * b * c)
    if any(triangle.angles):
        return shape, not math.isnan(shape)  # NaN where two control stations coincide
    if c > a + b + ties.SAME_PLACE:
        excess: Terms = [(autodiff.apply(Op.EXP, node), sign) for node, sign in zip(log_sides, (-1, -1, 1))]
        detail = "the longest side minus the other two, which it cannot exceed"
        lines = legs(triangle.outline)
        conditions.add(
            ConditionKind.SIDE, Unit.LENGTH, excess, triangle.corners, detail, lines=lines, length=c, equation=False
        )
    # Distances fit the mirror image too, so the approximate coordinates must show clearly which one it is.
    if not conditions.positions.located[list(triangle.corners)].all():
        return shape, False
    approximate_shape = abs(_twice_approximate_area(horizontal, triangle)) / (b * c)
    return shape, shape > _LEAST_SINE_BY_SIDES and approximate_shape > _LEAST_APPROXIMATE_AREA * shape


def _twice_approximate_area(horizontal: HorizontalNetwork, triangle: Triangle) -> float:
    """Returns twice the area in m², positive where the corners run clockwise."""
    a, b, c = (horizontal.conditions.approximate[corner] for corner in triangle.corners)
    return clockwise_cross(b - a, c - a)


def _log_sides_round(horizontal: HorizontalNetwork, triangle: Triangle, k: int) -> list[int]:
    """Returns the nodes of ln a, ln b and ln c, where the sides a and b meet in corner k, and c faces it."""
    return [horizontal.lengths.known[horizontal.line(*triangle.ends(side))].node for side in (k - 2, k - 1, k)]


def _cosine_rule(horizontal: HorizontalNetwork, triangle: Triangle, k: int) -> int:
    """Returns the node of the interior angle γ at corner k, by cos γ = (a / b + b / a − c² / (a · b)) / 2."""
    autodiff = horizontal.autodiff
    log_a, log_b, log_c = _log_sides_round(horizontal, triangle, k)
    cosine: Terms = [
        (autodiff.node([(log_a, 1), (log_b, -1)], Op.EXP), 0.5),
        (autodiff.node([(log_b, 1), (log_a, -1)], Op.EXP), 0.5),
        (autodiff.node([(log_c, 2), (log_a, -1), (log_b, -1)], Op.EXP), -0.5),
    ]
    return autodiff.node(cosine, Op.ARCCOS)


def _solve_by_angles(horizontal: HorizontalNetwork, triangle: Triangle, angles: list[Terms]) -> None:
    """Passes lengths on by the sine rule: ln(side k) = ln sin(angle k) + a constant."""
    offsets: dict[int, Terms] = {
        horizontal.line(*triangle.ends(k)): [(horizontal.autodiff.node(angle, Op.LOG_SINE), 1)]
        for k, angle in enumerate(angles)
    }
    horizontal.lengths.connect_by_offsets(offsets)


def _solve_by_included_angle(horizontal: HorizontalNetwork, triangle: Triangle) -> None:
    """Adds the condition of three sides and one angle γ, which faces the side c.

    It is W = γ − (γ by the cosine rule). If c is a fixed base with a standard deviation of 1:N, that adds
    (c² / (a · b · sin γ · N))² to the variance. Near 0° and 180° it is W = (c from a, b and γ) − c.
    """
    conditions, autodiff = horizontal.conditions, horizontal.autodiff
    k = next(k for k in range(3) if triangle.angles[k])
    at = triangle.corners[k]
    back, to = triangle.ends(k)
    computed_side = third_side(horizontal, at, back, to)
    known_side = horizontal.lengths.known[horizontal.line(back, to)]
    computed_angle = _cosine_rule(horizontal, triangle, k)
    sine = math.sin(autodiff.total(triangle.angles[k]).real)
    lines = legs(triangle.outline)
    if abs(sine) > _LEAST_SINE_TO_COMPARE and math.sin(autodiff.value(computed_angle)) > _LEAST_SINE_TO_COMPARE:
        misclosure = [*scaled(triangle.angles[k], math.copysign(1, sine)), (computed_angle, -1)]
        control = 0.0
        if known_side.fixed and conditions.survey_class.control_base:
            log_a, log_b, log_c = map(autodiff.value, _log_sides_round(horizontal, triangle, k))
            control = (math.exp(2 * log_c - log_a - log_b) / sine / conditions.survey_class.control_base) ** 2
        detail = f"angle at {conditions.names[at]} minus that from the three sides"
        conditions.add(
            ConditionKind.TRIANGLE, Unit.ANGLE, misclosure, triangle.corners, detail, lines=lines, control=control
        )
    else:
        detail = f"{conditions.line_name(back, to)} by the angle at {conditions.names[at]}, minus its own length"
        fixed_bases = int(known_side.fixed)
        horizontal.compare_lengths(
            ConditionKind.SIDE,
            computed_side,
            known_side.node,
            triangle.corners,
            detail,
            fixed_bases=fixed_bases,
            lines=lines,
        )


def _solve_by_sides(horizontal: HorizontalNetwork, triangle: Triangle) -> None:
    """Passes bearings on by the cosine rule. If a, b, c run clockwise and a→b is 0, then a→c is α and c→b is −β."""
    a, b, c = triangle.corners
    sense = math.copysign(1, _twice_approximate_area(horizontal, triangle))
    horizontal.bearings.connect_by_offsets(
        {
            horizontal.line(a, b): horizontal.directed([], a, b),
            horizontal.line(a, c): horizontal.directed([(_cosine_rule(horizontal, triangle, 0), sense)], a, c),
            horizontal.line(b, c): horizontal.directed([(_cosine_rule(horizontal, triangle, 1), -sense)], c, b),
        }
    )
