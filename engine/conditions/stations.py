"""The angles and direction sets of each station: the conditions among them, and the angle between any two sights."""

from __future__ import annotations

import math
from collections import defaultdict

from .book import Book, Kind, Reading, Unit
from .loops import Graph, Pair, legs, pair
from .tape import Terms


class Fan:
    """The sights of one station that angles or sets tie together. In its graph a set is a negative number."""

    def __init__(self, book: Book, at: int, graph: Graph, steps: dict[Pair, Reading], nodes: list[int]) -> None:
        self.at = at
        self.targets = [node for node in nodes if node >= 0]
        self._book, self._graph, self._steps = book, graph, steps
        self._sets = [node for node in nodes if node < 0]
        self._means: dict[Pair, Reading] = {}

    def angle(self, back: int, to: int) -> Terms:
        """Clockwise, by the most direct observations. Rounds are meaned."""
        if back == to:
            return []
        steps, key = self._steps, pair(back, to)
        if key not in steps and key not in self._means:
            sets = [s for s in self._sets if (s, back) in steps and (s, to) in steps]
            if len(sets) < 2:
                return _along(steps, [back, sets[0], to] if sets else self._graph.route(back, to))
            rounds = [
                Reading(
                    self._book.tape.node(_along(steps, [key[0], s, key[1]])), sum(steps[s, t].variance for t in key)
                )
                for s in sets
            ]
            self._means[key] = self._book.mean(rounds, Unit.ANGLE)
        return [((steps.get(key) or self._means[key]).node, 1 if back < to else -1)]


def find_fans(book: Book) -> list[Fan]:
    readings: dict[int, dict[Pair, list[Reading]]] = defaultdict(lambda: defaultdict(list))
    for row in book.rows("direction"):
        readings[row.at][-1 - row.set, row.to].append(Reading(book.reduced(row.number), row.variance))
    for row in book.rows("angle"):
        if row.back != row.to:
            node = book.reduced(row.number, 1 if row.back < row.to else -1)
            readings[row.at][pair(row.back, row.to)].append(Reading(node, row.variance, row.back > row.to))
    fans = []
    for at, of_station in readings.items():
        steps = {}
        for (a, b), repeats in of_station.items():
            stations, what = ([at, b], "direction") if a < 0 else ([a, at, b], f"angle at {book.names[at]}")
            steps[a, b] = book.settle(repeats, Unit.ANGLE, stations, what, reverse=Kind.HORIZON)
        graph = Graph()
        for loop in graph.grow(steps, book.log):
            _enter_loop(book, at, steps, loop)
        pieces = defaultdict(list)
        for node in graph.neighbours:
            pieces[graph.pieces.find(node)].append(node)
        fans += [Fan(book, at, graph, steps, nodes) for nodes in pieces.values()]
    return [fan for fan in fans if len(fan.targets) > 1]


def _along(steps: dict[Pair, Reading], route: list[int]) -> Terms:
    return [(steps[pair(a, b)].node, 1 if a < b else -1) for a, b in legs(route)]


def _enter_loop(book: Book, at: int, steps: dict[Pair, Reading], loop: list[int]) -> None:
    if min(loop) < 0:
        kind, detail = Kind.ROUNDS, "one angle by two sets, or by a set and an angle"
    else:
        # Most of the angles count forwards, as they were measured.
        forwards = sum((a < b) != steps[pair(a, b)].reverse for a, b in legs(loop))
        loop = loop[::-1] if 2 * forwards < len(loop) - 1 else loop
        whole = abs(book.tape.total(_along(steps, loop))) > math.pi
        kind, detail = (Kind.HORIZON, "angles less a full turn") if whole else (Kind.ANGLE_SUM, "parts less the whole")
    targets = [node for node in loop[:-1] if node >= 0]
    rays = [(at, target) for target in targets]
    book.enter(kind, Unit.ANGLE, _along(steps, loop), [at, *targets], f"at {book.names[at]}: {detail}", rays)
