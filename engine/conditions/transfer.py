"""Carrying bearings, or the logarithms of lengths, from line to line through the figures that contain both.

Both are carried by adding. The angles at a station give the difference between the bearings of two lines, and the sine
rule in a triangle gives the difference between the logarithms of two sides.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

from ..log import Log
from .autodiff import AutoDiff, Terms, scaled
from .loops import Graph, Pair, legs, route_to_source

ABSOLUTE = None  # the group of all lines whose value comes from a known one


class Connection(NamedTuple):
    """A station's angles or a solved figure, which gives the differences between the values of its lines."""

    difference: Callable[[int, int], Terms]  # the second line's value minus the first's
    station: int = -1  # where it is the measured angles of one station


class Known(NamedTuple):
    """The value of a line that is measured, or given by control."""

    node: int
    fixed: bool = False  # it comes from two fixed stations


class Carried(NamedTuple):
    """The value of a line on a route. Those of one group are right but for one constant, which is 0 in ABSOLUTE."""

    group: int | None
    node: int


class Transfer:
    """A graph whose nodes are lines (their numbers) and connections (-1, -2, ...), so that routes alternate."""

    def __init__(self, autodiff: AutoDiff) -> None:
        self.autodiff = autodiff
        self.graph = Graph()
        self.known: dict[int, Known] = {}  # by line
        self._connections: list[Connection] = []
        self._new_edges: list[Pair] = []
        self._towards_known: dict[int, int] = {}  # the next node on the way to the nearest known line
        self._absolute: dict[int, int] = {}

    def connect(self, lines: Sequence[int], connection: Connection) -> None:
        """Adds a connection between these lines. It takes effect with the next call of `new_loops`."""
        self._connections.append(connection)
        self._new_edges += [(-len(self._connections), line) for line in lines]

    def connect_by_offsets(self, offsets: dict[int, Terms]) -> None:
        """Adds a connection in which each line's value is its offset plus one unknown constant."""
        self.connect(list(offsets), Connection(lambda first, second: offsets[second] + scaled(offsets[first], -1)))

    def new_loops(self, log: Log) -> list[list[int]]:
        """Returns the loops that the connections since the last call have closed, each starting on a line."""
        loops = self.graph.grow(self._new_edges, log)
        self._new_edges = []
        self._towards_known = self.graph.search_from(self.known)
        return [loop if loop[0] >= 0 else [*loop[1:], loop[1]] for loop in loops]

    def along(self, route: Sequence[int]) -> Terms:
        """Returns the value of a route's last line minus that of its first, as the sum of the differences."""
        terms: Terms = []
        for connection, (first, second) in zip(route[1::2], legs(route[::2])):
            terms += self._connections[-1 - connection].difference(first, second)
        return terms

    def stations(self, route: Sequence[int]) -> list[int]:
        """Returns the station of each connection on a route."""
        return [self._connections[-1 - connection].station for connection in route[1::2]]

    def make_known(self, line: int, node: int) -> None:
        """Gives a value to a line whose component of the graph had no known line when its loops were taken."""
        self.known[line] = Known(node)
        self._towards_known.update(self.graph.search_from([line]))

    def reaches(self, line: int) -> bool:
        """Returns whether the line is known or connected to another."""
        return line in self.known or line in self.graph.neighbours

    def absolute(self, line: int) -> int | None:
        """Returns the node of the line's value, carried from the nearest known line. None if there is none."""
        if line in self.known:
            return self.known[line].node
        if line in self._towards_known and line not in self._absolute:
            route = route_to_source(self._towards_known, line)[::-1]
            self._absolute[line] = self.autodiff.node([(self.known[route[0]].node, 1), *self.along(route)])
        return self._absolute.get(line)

    def carry(self, lines: Sequence[int], closed: bool, approximate: Callable[[int], float]) -> list[Carried]:
        """Returns the value of each line of a traverse, carried from the last line that is connected to it.

        A group without a known line starts from the `approximate` value of its first. So does a `closed` traverse
        that is connected throughout: it needs no known line, and a distant one would only lengthen its formula.
        """
        components = [self.graph.components.find(line) for line in lines]
        self_contained = closed and len(set(components)) == 1 and not any(line in self.known for line in lines)
        latest: dict[int, tuple[int, int]] = {}  # by component: a line and its node
        carried = []
        for line, component in zip(lines, components):
            is_absolute = line in self.known or (line in self._towards_known and not self_contained)
            if component in latest and line not in self.known:
                before, node = latest[component]
                node = self.autodiff.node([(node, 1), *self.along(self.graph.route(before, line))])
            else:
                start = self.absolute(line) if is_absolute else None
                node = self.autodiff.constant(approximate(line)) if start is None else start
            latest[component] = line, node
            carried.append(Carried(ABSOLUTE if is_absolute else component, node))
        return carried
