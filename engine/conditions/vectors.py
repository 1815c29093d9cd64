"""GNSS and local vectors: repeats, loops, and routes between control. Each is summed in its own frame."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..network.kinds import Space
from .book import Book, Kind, Reading, Row, Unit
from .loops import Graph, Pair, legs, pair, starting_at
from .tape import Terms, scaled

_AXES = ("east", "north", "up")


class Vectors:
    """The mean vector of each line, from its lower-numbered station, in one frame: geocentric, or the grid's plan."""

    def __init__(self, book: Book, origin: np.ndarray, from_grid: np.ndarray, lines: dict[Pair, list[int]]) -> None:
        self.book, self.lines = book, lines
        self.graph = Graph()
        self._origin, self._from_grid = origin, from_grid  # of each station's approximate position
        self._to_grid = np.linalg.inv(from_grid)
        self.axes = range(origin.shape[1])

    def difference(self, route: Sequence[int]) -> list[Terms]:
        """East, north and (if geocentric) height on the grid, of the route's last station less its first."""
        first, last, one = route[0], route[-1], self.book.tape.one
        turn, rough = self._to_grid[last], self.book.places.xyz[:, : len(self.axes)]
        constant = rough[last] - rough[first] - turn @ (self._origin[last] - self._origin[first])
        return [[*terms, (one, float(c))] for terms, c in zip(self._turned(self._sum(route), turn), constant)]

    def enter_loop(self, loop: list[int]) -> None:
        self._enter(loop, self._turned(self._sum(loop), self._to_grid[loop[0]]), self.axes, "loop")

    def enter_route(self, route: list[int], axes: Sequence[int]) -> None:
        """Carried less known at the last station, for the axes in which both ends are control."""
        book, ends = self.book, (route[0], route[-1])
        misclosure = self._sum(route)
        for station, sign in zip(ends, (1, -1)):
            known: dict[int, Terms] = {}
            if station in book.positions:
                known = {0: [(book.east[station], 1)], 1: [(book.north[station], 1)]}
            if station in book.heights and 2 in self.axes:
                known[2] = [(book.heights[station], 1)]
            for row in self.axes:
                misclosure[row].append((book.tape.one, sign * float(self._origin[station, row])))
                for axis, terms in known.items():
                    offset = [*terms, (book.tape.one, -float(book.places.xyz[station, axis]))]
                    misclosure[row] += scaled(offset, sign * float(self._from_grid[station, row, axis]))
        self._enter(route, self._turned(misclosure, self._to_grid[ends[1]]), axes, "carried less known")

    def enter_repeat(self, line: Pair, first: Sequence[Reading], other: Sequence[Reading]) -> None:
        kind = Kind.REPEAT if first[0].reverse == other[0].reverse else Kind.FORWARD_BACK
        turned = self._turned([[(a.node, 1), (b.node, -1)] for a, b in zip(first, other)], self._to_grid[line[0]])
        for axis in self.axes:
            self.book.enter(kind, Unit.LENGTH, turned[axis], line, f"vector, {_AXES[axis]}")

    def _sum(self, route: Sequence[int]) -> list[Terms]:
        steps = [(self.lines[pair(a, b)], 1 if a < b else -1) for a, b in legs(route)]
        return [[(nodes[axis], sign) for nodes, sign in steps] for axis in self.axes]

    def _turned(self, vector: list[Terms], turn: np.ndarray) -> list[Terms]:
        nodes = [self.book.tape.node(terms) for terms in vector]
        return [list(zip(nodes, row)) for row in turn.tolist()]

    def _enter(self, route: list[int], misclosure: list[Terms], axes: Sequence[int], what: str) -> None:
        book = self.book
        length = sum(math.hypot(*map(book.value, self.lines[pair(a, b)])) for a, b in legs(route))
        linear = math.hypot(*(book.tape.total(misclosure[axis]).real for axis in axes))
        for axis in axes:
            control = book.control_variance(route[0], route[-1]) if axis < 2 and route[0] != route[-1] else 0.0
            detail = f"{what}, {_AXES[axis]}"
            book.enter(Kind.VECTOR, Unit.LENGTH, misclosure[axis], route, detail, None, length, linear, control)


def find_vectors(book: Book) -> list[Vectors]:
    """Enters their conditions. A local `du` goes with the height differences."""
    found = []
    for components, read in ((("dx", "dy", "dz"), _geocentric), (("de", "dn"), _local)):
        complete = _complete(book, components)
        if not complete:
            continue
        origin, from_grid, values = read(book, complete)
        vectors = Vectors(book, origin, from_grid, {})
        repeats = defaultdict(list)
        for rows, terms in zip(complete, values):
            at, to = rows[0].at, rows[0].to
            # One weight for all components, so that a mean does not depend on the axes.
            variance, sign = sum(row.variance for row in rows), 1 if at < to else -1
            repeats[pair(at, to)].append([Reading(book.tape.node(scaled(t, sign)), variance, at > to) for t in terms])
        for line, readings in repeats.items():
            for other in readings[1:]:
                vectors.enter_repeat(line, readings[0], other)
            vectors.lines[line] = [book.mean(component, Unit.LENGTH).node for component in zip(*readings)]
        for loop in vectors.graph.grow(vectors.lines, book.log):
            vectors.enter_loop(starting_at(loop, min(loop)))
        for route in vectors.graph.routes_between(book.positions):
            vectors.enter_route(route, (0, 1))
        for route in vectors.graph.routes_between(book.heights) if 2 in vectors.axes else ():
            vectors.enter_route(route, (2,))
        found.append(vectors)
    return found


def _complete(book: Book, components: Sequence[str]) -> list[tuple[Row, ...]]:
    """The rows of each vector: the first of each component on a line belong together, then the second, and so on."""
    lines: dict[Pair, list[list[Row]]] = defaultdict(lambda: [[] for _ in components])
    for axis, component in enumerate(components):
        for row in book.rows(component):
            lines[row.at, row.to][axis].append(row)
    return [rows for columns in lines.values() for rows in zip(*columns)]


def _geocentric(book: Book, vectors: list[tuple[Row, ...]]) -> tuple[np.ndarray, np.ndarray, list[list[Terms]]]:
    earth, one = book.reductions.earth, book.tape.one
    if earth is None or earth.ground is None:
        raise ValueError("geocentric vectors without a CRS are refused when the reductions are made")
    up = earth.ground.horizon[:, 2]
    values: list[list[Terms]] = [
        [[(r.number, 1), (one, float(r.hi * up[r.at, axis] - r.ht * up[r.to, axis]))] for axis, r in enumerate(rows)]
        for rows in vectors
    ]
    return earth.ground.foot + up * earth.height[:, None], earth.maps[Space.GEOCENTRIC], values


def _local(book: Book, vectors: list[tuple[Row, ...]]) -> tuple[np.ndarray, np.ndarray, list[list[Terms]]]:
    """Each has its own horizon, so they are brought to the grid one by one."""
    earth, plan = book.reductions.earth, book.places.xyz[:, :2]
    numbers = np.array([[row.number for row in rows] for rows in vectors])
    at, to = np.array([(rows[0].at, rows[0].to) for rows in vectors]).T
    same = np.broadcast_to(np.eye(2), (len(plan), 2, 2))
    maps = earth.maps[Space.LOCAL][:, :2, :2] if earth and Space.LOCAL in earth.maps else same
    turn = np.linalg.inv((maps[at] + maps[to]) / 2)
    constant = plan[to] - plan[at] - np.einsum("nij,nj->ni", turn, book.reductions.computed[numbers])
    values = [
        [[*zip(rows, factors), (book.tape.one, c)] for factors, c in zip(matrix, constants)]
        for rows, matrix, constants in zip(numbers.tolist(), turn.tolist(), constant.tolist())
    ]
    return plan, same, values
