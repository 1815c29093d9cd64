"""The search for named conditions, in the order in which each kind feeds the next."""

from __future__ import annotations

from collections import defaultdict

from .blocks import share_diagonals
from .book import Book, Reading
from .carrying import enter_carried, enter_polygons
from .closures import enter_closures
from .heights import GEOCENTRIC, LEVELLED, LOCAL, TRIGONOMETRIC, Heights
from .loops import Pair, pair
from .paired import Link, find_chains
from .plan import Plan
from .sights import Sight, find_sights, plan_length, trigonometric_rises
from .triangles import solve_triangles
from .vectors import find_vectors


def find_conditions(book: Book) -> list[list[Link]]:
    """Fills the book, and returns the paired-link chains."""
    log = book.log

    def stage(done: float) -> None:
        book.log = log.part(done, 1)
        book.log.tick()

    vectors, heights, sights = find_vectors(book), Heights(book), find_sights(book)
    heights.add_observed("dh", LEVELLED)
    heights.close_on_control()
    heights.add_observed("du", LOCAL)
    for frame in vectors:
        if 2 in frame.axes and (heights.rises or sights):
            rises = {line: [Reading(book.tape.node(frame.difference(line)[2]), 1.0)] for line in frame.lines}
            heights.add(rises, GEOCENTRIC)
    stage(0.1)
    plan = Plan(book, _lengths(book, sights, heights), vectors)
    for frame in vectors if plan.ends else ():
        for line in frame.lines:
            plan.line(*line)
    stage(0.3)
    polygons = plan.bearings.loops(book.log)  # of measured angles, before any figure adds computed ones
    stage(0.45)
    triangles = solve_triangles(plan)
    enter_polygons(plan, polygons, {frozenset(triangle.corners) for triangle in triangles if all(triangle.angles)})
    twins, chains = share_diagonals(plan), find_chains(plan, triangles)
    stage(0.6)
    enter_carried(plan)
    stage(0.8)
    enter_closures(plan, twins)
    stage(0.9)
    heights.add(trigonometric_rises(book, sights, lambda a, b: plan.lengths.absolute(plan.line(a, b))), TRIGONOMETRIC)
    heights.close_on_control()
    return chains


def _lengths(book: Book, sights: list[Sight], heights: Heights) -> dict[Pair, list[Reading]]:
    lengths = defaultdict(list)
    for row in book.rows("distance"):
        node = book.tape.node([(row.number, float(book.reductions.factor[row.number]))])
        lengths[pair(row.at, row.to)].append(Reading(node, row.variance, row.at > row.to))
    for sight in sights:
        reading = plan_length(book, sight, heights)
        if reading:
            lengths[pair(sight.row.at, sight.row.to)].append(reading)
    return lengths
