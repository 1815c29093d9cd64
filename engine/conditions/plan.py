"""The lines of a network in plan, with what is measured or known of the bearing and the length of each."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from .book import Book, Kind, Reading, Unit
from .loops import Pair, Span, legs, pair
from .stations import Fan, find_fans
from .tape import Op, Terms, scaled
from .transfer import Anchor, Figure, Transfer
from .vectors import Vectors

_MOST_VECTORS = 8  # in the route that gives a sighted line its bearing and length


class Plan:
    """A line runs from its lower-numbered station. Its length is kept as a logarithm."""

    def __init__(self, book: Book, lengths: dict[Pair, list[Reading]], vectors: Sequence[Vectors]) -> None:
        self.book, self.tape = book, book.tape
        self.ends: list[Pair] = []
        self.numbers: dict[Pair, int] = {}
        self.known: set[int] = set()  # lines between control stations
        self.tied: set[int] = set()  # lines that vectors give
        self.bearings, self.lengths = Transfer(book.tape), Transfer(book.tape)
        self.solved = Span()  # the loops of lines that some figure or condition has closed
        self.fans: dict[Pair, Fan] = {}  # by station and target
        self._oriented: dict[Fan, int] = {}  # a target of known bearing
        self._vectors = vectors
        fans = find_fans(book)
        for fan in fans:
            self._add_fan(fan)
        for (a, b), readings in lengths.items():
            mean = book.settle(readings, Unit.LENGTH, [a, b], "distance", book.value(readings[0].node))
            self.give_length(self.line(a, b), self.tape.of(Op.LOG, mean.node), Kind.SIDE, "measured less known")
        self._add_azimuths()
        self.observed = len(self.ends)  # later lines are sides of figures
        for fan in fans:
            targets = [t for t in fan.targets if self.line(fan.at, t) in self.bearings.anchors]
            if targets:
                self._oriented[fan] = targets[0]

    def line(self, a: int, b: int) -> int:
        key = (a, b) if a < b else (b, a)
        if key not in self.numbers:
            self.numbers[key] = len(self.ends)
            self.ends.append(key)
            self._anchor(self.numbers[key])
        return self.numbers[key]

    def closes(self, route: Sequence[int]) -> bool:
        """Claims a loop, or a route between control stations. False if the figures so far have closed it already."""
        lines = [self.line(a, b) for a, b in legs(route)]
        return self.solved.add(line for line in lines if line not in self.known)

    def measured_angle(self, at: int, back: int, to: int) -> Terms:
        """Empty unless the station's own angles give it."""
        fan = self.fans.get((at, back))
        return fan.angle(back, to) if fan and fan is self.fans.get((at, to)) else []

    def direct_bearing(self, at: int, to: int) -> Terms:
        """Known, observed, or turned from such a line at one of its ends. Otherwise empty."""
        if self.line(at, to) in self.bearings.anchors:
            return self.directed([(self.bearings.anchors[self.line(at, to)].node, 1)], at, to)
        for a, b in ((at, to), (to, at)):
            fan = self.fans.get((a, b))
            if fan in self._oriented:
                terms = self.direct_bearing(a, self._oriented[fan]) + fan.angle(self._oriented[fan], b)
                return terms if a == at else [*terms, (self.tape.one, math.pi)]
        return []

    def directed(self, bearing: Terms, a: int, b: int) -> Terms:
        """A line's bearing as that from a to b, or the other way round."""
        return bearing if a < b else [*bearing, (self.tape.one, math.pi)]

    def log_length(self, a: int, b: int) -> int | None:
        """Only if it is measured or known."""
        anchor = self.lengths.anchors.get(self.numbers.get(pair(a, b), -1))
        return anchor.node if anchor else None

    def give_length(self, line: int, node: int, kind: Kind, detail: str) -> None:
        """It becomes the line's length, or is checked against the one that the line has."""
        anchor = self.lengths.anchors.setdefault(line, Anchor(node))
        if anchor.node != node:
            self.enter_lengths(kind, node, anchor.node, self.ends[line], detail, int(anchor.control))

    def enter_lengths(
        self,
        kind: Kind,
        first: int,
        second: int,
        stations: Sequence[int],
        detail: str,
        bases: int,
        lines: Sequence[Pair] | None = None,
    ) -> None:
        """The difference of two lengths, given by their logarithms, which rest on so many fixed bases."""
        book, tape = self.book, self.tape
        first, second = tape.of(Op.EXP, first), tape.of(Op.EXP, second)
        length, ratio = book.value(second), book.grade.control_base
        control = bases * (length / ratio) ** 2 if ratio else 0.0
        book.enter(kind, Unit.LENGTH, [(first, 1), (second, -1)], stations, detail, lines, length, control=control)

    def name(self, line: int) -> str:
        return self.book.line_name(*self.ends[line])

    def _add_fan(self, fan: Fan) -> None:
        target = {self.line(fan.at, to): to for to in fan.targets}
        self.fans.update(dict.fromkeys([(fan.at, to) for to in fan.targets], fan))

        def step(first: int, second: int) -> Terms:
            back, to = target[first], target[second]
            angle = fan.angle(back, to)
            return angle if (back < fan.at) == (to < fan.at) else [*angle, (self.tape.one, math.pi)]

        self.bearings.add(list(target), Figure(step, fan.at))

    def _add_azimuths(self) -> None:
        book, readings = self.book, defaultdict(list)
        for row in book.rows("azimuth", "true_azimuth"):
            node = book.reduced(row.number, more=math.pi * (row.at > row.to))
            readings[pair(row.at, row.to)].append(Reading(node, row.variance, row.at > row.to))
        for ends, repeats in readings.items():
            node = book.settle(repeats, Unit.ANGLE, ends, "azimuth").node
            anchor = self.bearings.anchors.setdefault(self.line(*ends), Anchor(node))
            if anchor.node != node:
                terms, control = [(node, 1 + 0j), (anchor.node, -1)], anchor.control * book.grade.control_bearing**2
                book.enter(Kind.BEARING, Unit.ANGLE, terms, ends, "observed less known", control=control)

    def _anchor(self, line: int) -> None:
        (a, b), positions = self.ends[line], self.book.positions
        vector: Terms = []
        if a in positions and b in positions:
            vector = [(positions[b], 1), (positions[a], -1)]
            self.known.add(line)
        for vectors in self._vectors:
            route = [] if vector else vectors.graph.route(a, b, _MOST_VECTORS)
            if route:
                east, north = vectors.difference(route)[:2]
                vector = north + scaled(east, 1j)
                self.tied.add(line)
        if vector:
            logarithm, fixed = self.tape.node(vector, Op.LOG), self.book.fixed.issuperset((a, b))
            self.lengths.anchors[line] = Anchor(self.tape.of(Op.REAL, logarithm), fixed)
            self.bearings.anchors[line] = Anchor(self.tape.node([(logarithm, -1j)], Op.REAL), fixed)
