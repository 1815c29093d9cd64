"""Short independent loops in a graph, and short routes between chosen nodes. It knows no surveying.

A route is a list of nodes. A loop is a route that ends on its first node.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from ..log import Log

Pair = tuple[int, int]
_HUB_NEIGHBOURS = 30  # from about so many, it is quicker to look for a common neighbour than to visit them all
_MOST_SWEEPS = 3  # over the remaining edges at one length of loop, before longer loops are accepted
_EDGES_A_TICK = 512  # between looks at whether the user has cancelled


def pair(a: int, b: int) -> Pair:
    """Returns the two numbers, the lower first."""
    return (a, b) if a < b else (b, a)


def legs(route: Sequence[int]) -> list[Pair]:
    """Returns each node of a route with the next."""
    return list(zip(route, route[1:]))


def starting_at(loop: list[int], first: int) -> list[int]:
    """Returns the same loop in the same sense, from another of its nodes."""
    at = loop.index(first)
    return loop[at:-1] + loop[: at + 1]


def route_to_source(previous: dict[int, int], node: int) -> list[int]:
    """Returns the route from a node back to where a search started, which is the node that precedes itself."""
    route = [node]
    while previous[node] != node:
        node = previous[node]
        route.append(node)
    return route


class DisjointSets:
    """Sets of numbers that can be joined (union-find). A number that was never joined is a set of its own."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def find(self, item: int) -> int:
        """Returns the number that stands for the item's set."""
        parent = self._parent
        root = item
        while root in parent:
            root = parent[root]
        while item != root:
            parent[item], item = root, parent[item]
        return root

    def join(self, a: int, b: int) -> bool:
        """Returns whether the two were in different sets, and joins those."""
        a, b = self.find(a), self.find(b)
        if a != b:
            self._parent[b] = a
        return a != b


class Graph:
    """An undirected graph that grows edge by edge."""

    def __init__(self) -> None:
        self.neighbours: dict[int, dict[int, None]] = {}  # sets that keep their order
        self.components = DisjointSets()

    def link(self, a: int, b: int) -> None:
        """Adds an edge, but leaves `components` alone. `route` needs edges that came through `grow`."""
        self.neighbours.setdefault(a, {})[b] = None
        self.neighbours.setdefault(b, {})[a] = None

    def grow(self, edges: Iterable[Pair], log: Log) -> list[list[int]]:
        """Returns a loop for each new edge that closes one, and adds the edges.

        Every loop has an edge that no earlier one has, so they are independent. Short ones are taken first, which
        makes them the meshes of the network rather than long ways round a spanning tree.
        """
        closing = []
        for a, b in _in_breadth_first_order(list(edges)):
            if self.components.join(a, b):
                self.link(a, b)
            else:
                closing.append((a, b))
        loops = []
        most_edges = 2  # of the route that the closing edge completes: triangles come first
        sweeps = 0
        while closing:
            waiting = []
            for count, (a, b) in enumerate(closing, 1):
                if count % _EDGES_A_TICK == 0:
                    log.tick()
                route = self.route(a, b, most_edges)
                if route:
                    loops.append([*route, a])
                    self.link(a, b)
                else:
                    waiting.append((a, b))
            sweeps += 1
            if len(waiting) == len(closing) or sweeps == _MOST_SWEEPS:
                most_edges += 1 + most_edges // 3  # by a third, so that a very long loop needs few sweeps
                sweeps = 0
            closing = waiting
        return loops

    def route(self, a: int, b: int, most_edges: float = math.inf) -> list[int]:
        """Returns the shortest route from a to b, searched from both ends. Empty if there is none so short."""
        if a == b:
            return [a]
        if self.components.find(a) != self.components.find(b):
            return []
        neighbours = self.neighbours
        # Each of these three holds the search from a, then that from b.
        previous = ({a: a}, {b: b})
        fronts = [[a], [b]]
        edges_ahead = [len(neighbours[a]), len(neighbours[b])]
        length = 0
        while length < most_edges:
            if min(edges_ahead) > _HUB_NEIGHBOURS * len(fronts[0]) * len(fronts[1]):
                bridge = self._bridge(fronts[0], fronts[1], most_edges - length)
                if bridge:
                    from_a = route_to_source(previous[0], bridge[0])[::-1]
                    return from_a + bridge[1:-1] + route_to_source(previous[1], bridge[-1])
                if most_edges - length <= 2:  # the search for a bridge has covered that
                    break
            side = int(edges_ahead[1] < edges_ahead[0])
            own, other = previous[side], previous[1 - side]
            front = []
            ahead = 0
            for node in fronts[side]:
                for near in neighbours[node]:
                    if near not in own:
                        own[near] = node
                        if near in other:
                            return route_to_source(previous[0], near)[::-1] + route_to_source(previous[1], near)[1:]
                        front.append(near)
                        ahead += len(neighbours[near])
            fronts[side] = front
            edges_ahead[side] = ahead
            length += 1
        return []

    def search_from(self, sources: Iterable[int]) -> dict[int, int]:
        """Returns for each reachable node the next one towards its nearest source. Nearer nodes come first."""
        previous = {source: source for source in sources}
        queue = list(previous)
        for node in queue:
            for near in self.neighbours.get(node, ()):
                if near not in previous:
                    previous[near] = node
                    queue.append(near)
        return previous

    def routes_between(self, sources: Iterable[int]) -> Iterator[list[int]]:
        """Yields the shortest routes that just suffice to join the sources, each from the lower-numbered one.

        Each node belongs to its nearest source. The routes cross the borders between those regions, and form a
        minimum spanning tree of the sources.
        """
        previous = self.search_from(sources)
        nearest: dict[int, Pair] = {}  # the source, and the number of edges to it
        for node, before in previous.items():
            nearest[node] = (node, 0) if node == before else (nearest[before][0], nearest[before][1] + 1)
        borders = [
            (steps + nearest[near][1], node, near)
            for node, (source, steps) in nearest.items()
            for near in self.neighbours.get(node, ())
            if source < nearest[near][0]
        ]
        joined = DisjointSets()
        for _, a, b in sorted(borders):
            if joined.join(nearest[a][0], nearest[b][0]):
                yield route_to_source(previous, a)[::-1] + route_to_source(previous, b)

    def _bridge(self, first: list[int], second: list[int], most_edges: float) -> list[int]:
        """Returns a route of one or two edges between two fronts of hubs, such as base stations. Empty if none."""
        near = self.neighbours
        direct = ([a, b] for a in first for b in second if b in near[a])
        through = ([a, c, b] for a in first for b in second for c in near[a] if c in near[b])
        return next(direct, []) or (next(through, []) if most_edges > 1 else [])


class CycleSpace:
    """All the loops that the loops added so far can be combined into, by Gaussian elimination modulo 2 on edges."""

    def __init__(self) -> None:
        self._basis: dict[int, set[int]] = {}  # each by its highest edge

    def add(self, edges: Iterable[int]) -> bool:
        """Returns whether the loop of these edges is independent of the earlier ones, and adds it if so."""
        remainder = set(edges)
        while remainder:
            highest = max(remainder)
            if highest not in self._basis:
                self._basis[highest] = remainder
                return True
            remainder ^= self._basis[highest]
        return False


def _in_breadth_first_order(edges: list[Pair]) -> list[Pair]:
    """Returns the edges in the order in which a breadth-first search has reached both their ends."""
    graph = Graph()
    for a, b in edges:
        graph.link(a, b)
    rank: dict[int, int] = {}
    for start in graph.neighbours:
        if start not in rank:
            rank.update(zip(graph.search_from([start]), range(len(rank), len(graph.neighbours))))
    return sorted(edges, key=lambda edge: pair(rank[edge[0]], rank[edge[1]])[::-1])
