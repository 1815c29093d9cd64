"""Paired-link chains (Litnarovich 2003, chapter II): two stations sight each other and two points that sight nothing.

No triangle closes. Each such quadrilateral turns the bearing of its cross side, or rung, by omega and scales it by t.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

from .. import ties
from .blocks import far_apart, sharing
from .book import Kind
from .closures import enter_closure
from .loops import Graph, Pair, legs
from .plan import Plan
from .tape import Op, Terms, scaled
from .triangles import SLIM_BY_ANGLES, Triangle

MOST_LINKS = 200  # of a chain that are listed


class Quadrilateral(NamedTuple):
    occupied: Pair
    targets: Pair
    points: dict[int, int]  # station to node, in a frame with the occupied rung from 0 to 1
    logarithm: int  # of the targets' rung in that frame
    least_angle: float


class Link(NamedTuple):
    """Nodes. A rung is written from its right-hand point to its left, seen along the chain."""

    start: Pair
    end: Pair
    forward: bool  # the start is the occupied rung; otherwise this is Hansen's problem
    omega: int
    t: int  # the targets' rung over the occupied one
    bearing: int | None  # of the end, carried from the start of the chain
    length: int | None
    least_angle: float


def find_chains(plan: Plan, triangles: list[Triangle]) -> list[list[Link]]:
    """Passes bearings and lengths through the quadrilaterals, and compares both ends of a chain on its middle rung."""
    apexes = _apexes(plan, triangles)
    quadrilaterals: dict[Pair, Quadrilateral] = {}

    def add(rung: Pair, targets: Pair) -> None:
        if plan.closes([rung[0], *targets, rung[0]]):
            found = _quadrilateral(plan, rung, targets)
            lines = plan.line(*rung), plan.line(*targets)
            quadrilaterals[lines] = quadrilaterals[lines[::-1]] = found
            for transfer, part in ((plan.lengths, 1), (plan.bearings, -1j)):
                transfer.add_offsets(
                    {lines[0]: [], lines[1]: [(plan.tape.node([(found.logarithm, part)], Op.REAL), 1)]}
                )
            left[rung] -= set(targets)

    left = {rung: set(targets) for rung, targets in apexes.items()}
    for rung, targets in apexes.items():
        control = [target for target in targets if target in plan.book.positions]
        if len(control) > 1 and plan.line(*rung) not in plan.known:
            add(rung, far_apart(plan, control))
    for first, second, common in sharing(apexes):
        if not set(first) & set(second):
            add(first, far_apart(plan, common))
            add(second, far_apart(plan, common))
    for rung, rest in left.items():
        if len(rest) == 2 and len(apexes[rung]) == 4:  # the last rung of a chain that hangs free
            add(rung, (min(rest), max(rest)))
    chains = []
    for rungs in _runs(plan, list(quadrilaterals)):
        figures = [quadrilaterals[key] for key in legs(rungs)]
        if len(rungs) > 2 and plan.known.issuperset((rungs[0], rungs[-1])):
            _meet_in_the_middle(plan, rungs, figures)
        chains.append(_links(plan, rungs[0], figures[:MOST_LINKS]))
    return chains


def _apexes(plan: Plan, triangles: list[Triangle]) -> dict[Pair, list[int]]:
    """For each line sighted from both ends, the points that are intersected from it and do not sight it back."""
    apexes = defaultdict(list)
    for triangle in triangles:
        if not all(triangle.angles):
            k = triangle.angles.index([])
            a, b = (plan.tape.total(triangle.angles[k - j]).real for j in (1, 2))
            if min(abs(math.sin(angle)) for angle in (a, b, a + b)) > SLIM_BY_ANGLES:
                apexes[min(triangle.ends(k)), max(triangle.ends(k))].append(triangle.corners[k])
    return {rung: targets for rung, targets in apexes.items() if len(targets) > 1}


def _quadrilateral(plan: Plan, rung: Pair, targets: Pair) -> Quadrilateral:
    tape, (a, b), least = plan.tape, rung, math.pi
    points = {a: tape.constant(0.0), b: tape.one}
    for target in targets:
        near, far = plan.measured_angle(a, b, target), plan.measured_angle(b, target, a)
        sines: Terms = [(tape.node(far, Op.LOG_SINE), 1), (tape.node(near + far, Op.LOG_SINE), -1)]
        points[target] = tape.node(sines + scaled(near, 1j), Op.EXP)
        first, second = (abs(math.remainder(tape.total(angle).real, math.tau)) for angle in (near, far))
        least = min(least, first, second, abs(math.pi - first - second))
    logarithm = tape.node([(points[targets[1]], 1), (points[targets[0]], -1)], Op.LOG)
    return Quadrilateral(rung, targets, points, logarithm, least)


def _runs(plan: Plan, steps: list[Pair]) -> list[list[int]]:
    """The rungs of each chain, cut at known rungs and at branches. A chain starts on a known rung if it has one."""
    graph = Graph()
    for a, b in steps:
        if a < b:
            graph.link(a, b)
    near, anchors = graph.neighbours, plan.lengths.anchors
    stops = {rung for rung in near if len(near[rung]) != 2 or rung in plan.known}
    runs, done = [], set()
    for start in sorted(near, key=lambda r: (r not in plan.known, r not in stops, r not in anchors, plan.ends[r])):
        for following in near[start]:
            run = [start]
            while (run[-1], following) not in done:
                done.update({(run[-1], following), (following, run[-1])})
                run.append(following)
                if following in stops:
                    break
                following = next(rung for rung in near[following] if rung != run[-2])
            runs += [run] if len(run) > 1 else []
    return runs


def _across(figure: Quadrilateral, rung: Pair) -> Pair:
    return figure.targets if set(rung) == set(figure.occupied) else figure.occupied


def _links(plan: Plan, first: int, figures: list[Quadrilateral]) -> list[Link]:
    tape, rung = plan.tape, plan.ends[first]
    at = {station: tape.values[node] for station, node in figures[0].points.items()}
    ahead = sum(at[s] for s in _across(figures[0], rung)) - sum(at[s] for s in rung)
    if ((at[rung[1]] - at[rung[0]]) * ahead.conjugate()).imag > ties.NEAR:
        rung = rung[1], rung[0]
    bearing, length = (t.anchors[first].node if first in t.anchors else None for t in (plan.bearings, plan.lengths))
    bearing = None if bearing is None else tape.node(plan.directed([(bearing, 1)], *rung))
    links = []
    for figure in figures:
        forward, end = set(rung) == set(figure.occupied), _across(figure, rung)
        at = {station: tape.values[node] for station, node in figure.points.items()}
        if ((at[end[1]] - at[end[0]]) * (at[rung[1]] - at[rung[0]]).conjugate()).real < -ties.NEAR:
            end = end[1], end[0]
        sign, flipped = 1 if forward else -1, (rung[0] > rung[1]) != (end[0] > end[1])
        omega = tape.node([(figure.logarithm, -1j * sign), (tape.one, math.pi * flipped)], Op.WRAP)
        log_t = tape.of(Op.REAL, figure.logarithm)
        bearing = None if bearing is None else tape.node([(bearing, 1), (omega, 1)])
        length = None if length is None else tape.node([(length, 1), (log_t, sign)])
        side = None if length is None else tape.of(Op.EXP, length)
        links.append(Link(rung, end, forward, omega, tape.of(Op.EXP, log_t), bearing, side, figure.least_angle))
        rung = end
    return links


def _carried(plan: Plan, rung: Pair, figures: list[Quadrilateral]) -> dict[int, int]:
    """The positions on the rung that these quadrilaterals lead to from a known one."""
    tape = plan.tape
    places = {station: plan.book.positions[station] for station in rung}
    for figure in figures:
        (a, b), points = places, figure.points
        base = tape.node([(places[b], 1), (places[a], -1)], Op.LOG)
        similarity: Terms = [(base, 1), (tape.node([(points[b], 1), (points[a], -1)], Op.LOG), -1)]
        arms = {s: tape.node([(points[s], 1), (points[a], -1)], Op.LOG) for s in _across(figure, (a, b))}
        places = {
            s: tape.node([(places[a], 1), (tape.node([*similarity, (arm, 1)], Op.EXP), 1)]) for s, arm in arms.items()
        }
    return places


def _meet_in_the_middle(plan: Plan, rungs: list[int], figures: list[Quadrilateral]) -> None:
    book, tape, half = plan.book, plan.tape, len(figures) // 2
    start, middle, end = (plan.ends[rungs[k]] for k in (0, half, -1))
    runs = _carried(plan, start, figures[:half]), _carried(plan, end, figures[: half - 1 : -1])
    how = f"from {book.line_name(*start)} less from {book.line_name(*end)}"
    lines = [plan.ends[rung] for rung in rungs]
    first, second = (tape.of(Op.REAL, tape.node([(run[middle[0]], 1), (run[middle[1]], -1)], Op.LOG)) for run in runs)
    bases = sum(plan.lengths.anchors[rungs[k]].control for k in (0, -1))
    plan.enter_lengths(Kind.SIDE, first, second, middle, f"middle rung {book.line_name(*middle)} {how}", bases, lines)
    length = (
        sum(abs(sum(book.rough[s] for s in a) - sum(book.rough[s] for s in b)) for a, b in zip(lines, lines[1:])) / 2
    )
    for station in middle:
        gap: Terms = [(runs[0][station], 1), (runs[1][station], -1)]
        detail, control = f"{book.names[station]} {how}", book.control_variance(start[0], end[0])
        enter_closure(book, gap, [station], detail, lines, length, control)
