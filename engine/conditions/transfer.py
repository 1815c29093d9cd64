"""Carrying bearings, or the logarithms of lengths, from line to line through the figures that hold both."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

from ..log import Log
from .loops import Graph, Pair, back_to_start, legs
from .tape import Tape, Terms

ANCHORED = None  # the group of all lines whose value is absolute


class Figure(NamedTuple):
    step: Callable[[int, int], Terms]  # the second line's value less the first's
    station: int = -1  # where it is the measured angles of one station


class Anchor(NamedTuple):
    node: int
    control: bool = False  # from two fixed stations


class Transfer:
    """A graph of lines (their numbers) and figures (negative numbers). An anchor is a line whose value is known."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.graph = Graph()
        self.anchors: dict[int, Anchor] = {}
        self.figures: list[Figure] = []
        self._edges: list[Pair] = []
        self._towards: dict[int, int] = {}
        self._carried: dict[int, int] = {}

    def add(self, lines: Sequence[int], figure: Figure) -> None:
        self.figures.append(figure)
        self._edges += [(-len(self.figures), line) for line in lines]

    def add_offsets(self, offsets: dict[int, Terms]) -> None:
        """A figure in which each line's value is known but for one constant."""
        self.add(list(offsets), Figure(lambda a, b: offsets[b] + [(node, -weight) for node, weight in offsets[a]]))

    def loops(self, log: Log) -> list[list[int]]:
        """Takes in the figures added so far, and returns the new loops, each starting on a line."""
        loops = self.graph.grow(self._edges, log)
        self._edges, self._towards = [], self.graph.spread(self.anchors)
        return [loop if loop[0] >= 0 else [*loop[1:], loop[1]] for loop in loops]

    def along(self, route: Sequence[int]) -> Terms:
        terms: Terms = []
        for figure, (a, b) in zip(route[1::2], legs(route[::2])):
            terms += self.figures[-1 - figure].step(a, b)
        return terms

    def stations(self, route: Sequence[int]) -> list[int]:
        return [self.figures[-1 - figure].station for figure in route[1::2]]

    def anchor_piece(self, line: int, node: int) -> None:
        """For a piece of the graph that had no anchor when its loops were taken."""
        self.anchors[line] = Anchor(node)
        self._towards.update(self.graph.spread([line]))

    def reaches(self, line: int) -> bool:
        return line in self.anchors or line in self.graph.neighbours

    def absolute(self, line: int) -> int | None:
        """The line's value, carried from the nearest anchor."""
        if line in self.anchors:
            return self.anchors[line].node
        if line in self._towards and line not in self._carried:
            route = back_to_start(self._towards, line)[::-1]
            self._carried[line] = self.tape.node([(self.anchors[route[0]].node, 1), *self.along(route)])
        return self._carried.get(line)

    def carry(self, lines: Sequence[int], closed: bool, guess: Callable[[int], float]) -> list[tuple[int | None, int]]:
        """A group and a value for each line of a route, each carried from the one before. Groups differ by a constant.

        A closed route needs no anchor, and a distant one would only lengthen its formula.
        """
        pieces = [self.graph.pieces.find(line) for line in lines]
        alone = closed and len(set(pieces)) == 1 and not any(line in self.anchors for line in lines)
        last: dict[int, tuple[int, int]] = {}
        carried = []
        for line, piece in zip(lines, pieces):
            anchored = line in self.anchors or (line in self._towards and not alone)
            if piece in last and line not in self.anchors:
                before, node = last[piece]
                node = self.tape.node([(node, 1), *self.along(self.graph.route(before, line))])
            else:
                known = self.absolute(line) if anchored else None
                node = self.tape.constant(guess(line)) if known is None else known
            last[piece] = line, node
            carried.append((ANCHORED if anchored else piece, node))
        return carried
