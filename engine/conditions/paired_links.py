"""Paired-link chains (Litnarovich 2003, chapter II): two stations sight each other and two points that sight nothing.

A chain is a ladder of such quadrilaterals, and its cross sides are its rungs. No triangle closes. In a frame where the
occupied rung runs due north from a to b and has the length 1, each target is intersected from the angles α and β:

    distance from a = sin β / sin(α + β)            bearing from a = α

The targets' rung then has a length t and a bearing in that frame, which is its turn. Along the chain, with ω the turn
from one rung to the next:

    next bearing = bearing + ω
    next length  = length · t   from an occupied rung, by intersection
    next length  = length / t   to an occupied rung, which is Hansen's problem
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

from .. import ties
from .autodiff import Op, Terms
from .blocks import far_apart, sharing_targets
from .condition import ConditionKind
from .coordinate_closures import add_linear_misclosure
from .horizontal import HorizontalNetwork
from .loops import Graph, Pair, legs, pair
from .polar import NORTH, Polar, clockwise_cross, dot, from_polar, to_polar
from .triangles import LEAST_SINE_BY_ANGLES, Triangle

MOST_LINKS = 200  # of a chain that are listed; all are checked


class Quadrilateral(NamedTuple):
    """Two occupied stations and their two targets, solved in the frame of the occupied rung."""

    occupied: Pair
    targets: Pair
    points: dict[int, int]  # by station, the node of its complex position in that frame
    target_rung: Polar  # ln t, and the turn
    least_angle: float  # of its two triangles, in radians

    def is_occupied(self, rung: Pair) -> bool:
        """Returns whether a rung, written either way, is the occupied one."""
        return set(rung) == set(self.occupied)

    def opposite(self, rung: Pair) -> Pair:
        """Returns the other rung."""
        return self.targets if self.is_occupied(rung) else self.occupied


class Link(NamedTuple):
    """One quadrilateral of a chain, as `result.Step` but with nodes for its quantities."""

    start: Pair
    end: Pair
    forward: bool
    least_angle: float
    omega: int
    t: int
    bearing: int | None  # None if the chain's first rung has none
    length: int | None


def find_chains(horizontal: HorizontalNetwork, triangles: list[Triangle]) -> list[list[Link]]:
    """Returns the links of each chain. Their bearings and lengths are passed on to the network.

    A chain between two control rungs also gets the conditions on its middle rung.
    """
    quadrilaterals = _solve_quadrilaterals(horizontal, _intersected_targets(horizontal, triangles))
    chains = []
    for rungs in _rungs_of_chains(horizontal, list(quadrilaterals)):
        chain = [quadrilaterals[lines] for lines in legs(rungs)]
        if len(rungs) > 2 and horizontal.control_lines.issuperset((rungs[0], rungs[-1])):
            _close_on_middle_rung(horizontal, rungs, chain)
        chains.append(_links(horizontal, rungs[0], chain[:MOST_LINKS]))
    return chains


def _intersected_targets(horizontal: HorizontalNetwork, triangles: list[Triangle]) -> dict[Pair, list[int]]:
    """Returns for each line the points that both its ends sight, and that measure no angle back: two or more."""
    intersected = defaultdict(list)
    for triangle in triangles:
        if not all(triangle.angles):
            k = triangle.angles.index([])
            alpha, beta = (horizontal.autodiff.total(triangle.angles[corner]).real for corner in (k - 1, k - 2))
            if min(abs(math.sin(angle)) for angle in (alpha, beta, alpha + beta)) > LEAST_SINE_BY_ANGLES:
                intersected[pair(*triangle.ends(k))].append(triangle.corners[k])
    return {rung: targets for rung, targets in intersected.items() if len(targets) > 1}


def _solve_quadrilaterals(
    horizontal: HorizontalNetwork, intersected: dict[Pair, list[int]]
) -> dict[Pair, Quadrilateral]:
    """Returns the independent quadrilaterals by the lines of their two rungs, in both orders.

    Two targets make a rung if they are control, or if another occupied rung intersects them too.
    """
    quadrilaterals: dict[Pair, Quadrilateral] = {}
    unused = {rung: set(targets) for rung, targets in intersected.items()}

    def solve(rung: Pair, targets: Pair) -> None:
        if not horizontal.claim([rung[0], *targets, rung[0]]):
            return
        solved = _quadrilateral(horizontal, rung, targets)
        occupied_line, target_line = horizontal.line(*rung), horizontal.line(*targets)
        quadrilaterals[occupied_line, target_line] = solved
        quadrilaterals[target_line, occupied_line] = solved
        horizontal.lengths.connect_by_offsets({occupied_line: [], target_line: [(solved.target_rung.log_length, 1)]})
        horizontal.bearings.connect_by_offsets({occupied_line: [], target_line: [(solved.target_rung.bearing, 1)]})
        unused[rung] -= set(targets)

    for rung, targets in intersected.items():
        control = [target for target in targets if target in horizontal.conditions.control_points]
        if len(control) > 1 and horizontal.line(*rung) not in horizontal.control_lines:
            solve(rung, far_apart(horizontal, control))
    for first, second, common in sharing_targets(intersected):
        if set(first).isdisjoint(second):
            solve(first, far_apart(horizontal, common))
            solve(second, far_apart(horizontal, common))
    for rung, rest in unused.items():
        if len(rest) == 2 and len(intersected[rung]) == 4:  # the last rung of a chain that hangs free
            solve(rung, pair(*rest))
    return quadrilaterals


def _quadrilateral(horizontal: HorizontalNetwork, occupied: Pair, targets: Pair) -> Quadrilateral:
    autodiff = horizontal.autodiff
    a, b = occupied
    points = {a: autodiff.constant(0.0), b: autodiff.constant(NORTH)}
    least_angle = math.pi
    for target in targets:
        alpha = horizontal.measured_angle(a, b, target)
        beta = horizontal.measured_angle(b, target, a)
        log_distance: Terms = [(autodiff.node(beta, Op.LOG_SINE), 1), (autodiff.node(alpha + beta, Op.LOG_SINE), -1)]
        points[target] = autodiff.node(from_polar(autodiff, log_distance, alpha))
        at_a, at_b = (abs(math.remainder(autodiff.total(angle).real, math.tau)) for angle in (alpha, beta))
        least_angle = min(least_angle, at_a, at_b, abs(math.pi - at_a - at_b))
    target_rung = to_polar(autodiff, [(points[targets[1]], 1), (points[targets[0]], -1)])
    return Quadrilateral(occupied, targets, points, target_rung, least_angle)


def _rungs_of_chains(horizontal: HorizontalNetwork, adjacent_rungs: list[Pair]) -> list[list[int]]:
    """Returns the lines of each chain's rungs. Chains end at control rungs and at branches."""
    graph = Graph()
    for a, b in adjacent_rungs:
        if a < b:
            graph.link(a, b)
    neighbours = graph.neighbours
    control = horizontal.control_lines
    chain_ends = {rung for rung in neighbours if len(neighbours[rung]) != 2 or rung in control}

    def preference_as_start(rung: int) -> tuple[bool, bool, bool, Pair]:
        return rung not in control, rung not in chain_ends, rung not in horizontal.lengths.known, horizontal.ends[rung]

    chains = []
    walked = set()
    for start in sorted(neighbours, key=preference_as_start):
        for following in neighbours[start]:
            rungs = [start]
            while pair(rungs[-1], following) not in walked:
                walked.add(pair(rungs[-1], following))
                rungs.append(following)
                if following in chain_ends:
                    break
                following = next(rung for rung in neighbours[following] if rung != rungs[-2])
            if len(rungs) > 1:
                chains.append(rungs)
    return chains


def _links(horizontal: HorizontalNetwork, first_line: int, chain: list[Quadrilateral]) -> list[Link]:
    """Returns the transfer of bearing and length from rung to rung. Each is written from right to left."""
    autodiff = horizontal.autodiff

    def point(quadrilateral: Quadrilateral, station: int) -> complex:
        return autodiff.values[quadrilateral.points[station]]

    def vector(quadrilateral: Quadrilateral, rung: Pair) -> complex:
        return point(quadrilateral, rung[1]) - point(quadrilateral, rung[0])

    first = chain[0]
    start = horizontal.ends[first_line]
    ahead = sum(point(first, s) for s in first.opposite(start)) - sum(point(first, s) for s in start)
    if clockwise_cross(ahead, vector(first, start)) > ties.NEAR:  # it points to the right
        start = start[1], start[0]
    bearing = None
    if first_line in horizontal.bearings.known:
        bearing = autodiff.node(horizontal.directed([(horizontal.bearings.known[first_line].node, 1)], *start))
    log_length = horizontal.log_length(*start)

    links = []
    for quadrilateral in chain:
        end = quadrilateral.opposite(start)
        if dot(vector(quadrilateral, end), vector(quadrilateral, start)) < -ties.NEAR:
            end = end[1], end[0]
        forward = quadrilateral.is_occupied(start)
        sign = 1 if forward else -1
        log_t, turn = quadrilateral.target_rung
        one_is_reversed = (start[0] > start[1]) != (end[0] > end[1])  # the turn is between lines, lower number first
        omega = autodiff.node([(turn, sign), (autodiff.one, math.pi if one_is_reversed else 0.0)], Op.WRAP)
        if bearing is not None:
            bearing = autodiff.node([(bearing, 1), (omega, 1)])
        if log_length is not None:
            log_length = autodiff.node([(log_length, 1), (log_t, sign)])
        links.append(
            Link(
                start=start,
                end=end,
                forward=forward,
                least_angle=quadrilateral.least_angle,
                omega=omega,
                t=autodiff.apply(Op.EXP, log_t),
                bearing=bearing,
                length=None if log_length is None else autodiff.apply(Op.EXP, log_length),
            )
        )
        start = end
    return links


def _carry_positions(horizontal: HorizontalNetwork, control_rung: Pair, chain: list[Quadrilateral]) -> dict[int, int]:
    """Returns by station the nodes of the grid positions on the rung that the chain leads to from a control rung.

    Each quadrilateral is fitted to the rung a–b before it by a similarity. With z on the grid and p in its own frame:

        z = z[a] + (p − p[a]) · (z[b] − z[a]) / (p[b] − p[a])
    """
    autodiff = horizontal.autodiff

    def log_difference(points: dict[int, int], start: int, end: int) -> int:
        return autodiff.node([(points[end], 1), (points[start], -1)], Op.LOG)

    on_grid = {station: horizontal.conditions.control_points[station] for station in control_rung}
    for quadrilateral in chain:
        a, b = on_grid
        log_factor: Terms = [(log_difference(on_grid, a, b), 1), (log_difference(quadrilateral.points, a, b), -1)]
        next_rung = {}
        for station in quadrilateral.opposite((a, b)):
            from_a = autodiff.node([*log_factor, (log_difference(quadrilateral.points, a, station), 1)], Op.EXP)
            next_rung[station] = autodiff.node([(on_grid[a], 1), (from_a, 1)])
        on_grid = next_rung
    return on_grid


def _close_on_middle_rung(horizontal: HorizontalNetwork, rungs: list[int], chain: list[Quadrilateral]) -> None:
    """Adds W = from the first rung − from the last, for the middle rung's length and for each of its two points."""
    conditions, autodiff = horizontal.conditions, horizontal.autodiff
    half = len(chain) // 2
    lines = [horizontal.ends[rung] for rung in rungs]
    start, middle, end = lines[0], lines[half], lines[-1]
    from_start = _carry_positions(horizontal, start, chain[:half])
    from_end = _carry_positions(horizontal, end, chain[half:][::-1])
    comparison = f"from {conditions.line_name(*start)} minus from {conditions.line_name(*end)}"

    log_first, log_second = (
        to_polar(autodiff, [(points[middle[0]], 1), (points[middle[1]], -1)]).log_length
        for points in (from_start, from_end)
    )
    detail = f"middle rung {conditions.line_name(*middle)} {comparison}"
    fixed_bases = sum(horizontal.lengths.known[rung].fixed for rung in (rungs[0], rungs[-1]))
    horizontal.compare_lengths(
        ConditionKind.SIDE, log_first, log_second, middle, detail, fixed_bases=fixed_bases, lines=lines
    )

    midpoints = [(conditions.approximate[a] + conditions.approximate[b]) / 2 for a, b in lines]
    length = sum(abs(after - before) for before, after in zip(midpoints, midpoints[1:]))
    control = conditions.control_variance(start[0], end[0])
    for station in middle:
        misclosure: Terms = [(from_start[station], 1), (from_end[station], -1)]
        detail = f"{conditions.names[station]} {comparison}"
        add_linear_misclosure(conditions, misclosure, [station], detail, lines=lines, length=length, control=control)
