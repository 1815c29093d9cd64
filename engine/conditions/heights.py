"""Height differences: forward against back, loops, and lines between bench marks."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .book import Book, Kind, Reading, Unit
from .loops import Graph, Pair, legs, pair, starting_at
from .tape import Terms

LEVELLED, TRIGONOMETRIC, LOCAL, GEOCENTRIC = "levelled", "trigonometric", "vector", "GNSS"


class Rise(NamedTuple):
    node: int  # from the lower-numbered station
    method: str
    length: float


class Heights:
    """Methods are added best first. A line keeps its first, so levelling loops hold nothing but levelling."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.graph = Graph()
        self.rises: dict[Pair, Rise] = {}
        self._routes: set[tuple[int, ...]] = set()

    def add_observed(self, kind: str, method: str) -> None:
        book, lengths = self.book, {}
        readings = defaultdict(list)
        for row in book.rows(kind):
            sign = 1 if row.at < row.to else -1
            node = book.reduced(row.number, sign, 0.0 if method == LEVELLED else sign * (row.hi - row.ht))
            readings[pair(row.at, row.to)].append(Reading(node, row.variance, sign < 0))
            lengths[pair(row.at, row.to)] = float(book.network.observations.length[row.number])
        self.add(readings, method, lengths)

    def add(self, readings: dict[Pair, list[Reading]], method: str, lengths: dict[Pair, float] | None = None) -> None:
        book, new = self.book, []
        for line, repeats in readings.items():
            sense = -1 if repeats[0].reverse else 1  # forward plus back, in the sense of the first run
            runs = [Reading(book.tape.node([(r.node, sense)]), r.variance, r.reverse) for r in repeats]
            mean = book.settle(runs, Unit.LENGTH, line[::sense], f"{method} height difference")
            node = book.tape.node([(mean.node, sense)])
            if line in self.rises:
                detail = f"{method} less {self.rises[line].method}"
                book.enter(Kind.HEIGHT, Unit.LENGTH, [(node, 1), (self.rises[line].node, -1)], line, detail)
            else:
                length = (lengths or {}).get(line, math.nan)
                if math.isnan(length):
                    length = abs(book.rough[line[0]] - book.rough[line[1]])
                self.rises[line] = Rise(node, method, length)
                new.append(line)
        for loop in self.graph.grow(new, book.log):
            self._enter(starting_at(loop, min(loop)), [], "loop")

    def close_on_control(self) -> None:
        known = self.book.heights
        for route in self.graph.routes_between(known):
            if tuple(route) not in self._routes:
                self._routes.add(tuple(route))
                self._enter(route, [(known[route[0]], 1), (known[route[-1]], -1)], "carried less known")

    def rise(self, a: int, b: int) -> Terms:
        """The height of b above a, by control or the differences added so far. Empty if it is not known."""
        known = self.book.heights
        if a in known and b in known:
            return [(known[b], 1), (known[a], -1)]
        return self._along(self.graph.route(a, b))

    def _along(self, route: Sequence[int]) -> Terms:
        return [(self.rises[pair(a, b)].node, 1 if a < b else -1) for a, b in legs(route)]

    def _enter(self, route: list[int], ends: Terms, what: str) -> None:
        rises = [self.rises[pair(a, b)] for a, b in legs(route)]
        methods = sorted({rise.method for rise in rises})
        if methods != [GEOCENTRIC]:  # those are vector conditions
            kind = Kind.LEVELLING if methods == [LEVELLED] else Kind.HEIGHT
            detail, length = f"{what}, {' and '.join(methods)}", sum(rise.length for rise in rises)
            self.book.enter(kind, Unit.LENGTH, self._along(route) + ends, route, detail, None, length, math.nan)
