"""Short independent loops in a graph, and short routes between its anchors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from ..log import Log

Pair = tuple[int, int]
_HUB = 30  # neighbours
_SWEEPS = 3  # at one length, before longer loops are let in


def pair(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)


def legs(route: Sequence[int]) -> list[Pair]:
    return list(zip(route, route[1:]))


class Sets:
    """Disjoint sets of numbers."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def find(self, item: int) -> int:
        parent, root = self._parent, item
        while root in parent:
            root = parent[root]
        while item != root:
            parent[item], item = root, parent[item]
        return root

    def join(self, a: int, b: int) -> bool:
        """False if they were together already."""
        a, b = self.find(a), self.find(b)
        if a != b:
            self._parent[b] = a
        return a != b


class Graph:
    def __init__(self) -> None:
        self.neighbours: dict[int, dict[int, None]] = {}  # sets that keep their order
        self.pieces = Sets()

    def grow(self, edges: Iterable[Pair], log: Log) -> list[list[int]]:
        """Adds new edges, and returns a loop for each that closes one; a loop ends on its first node.

        Every loop has an edge that no earlier one has, so they are independent. Short ones are taken first, which
        makes them the meshes of the network rather than long ways round a spanning tree.
        """
        closing = []
        for a, b in _outwards(list(edges)):
            if self.pieces.join(a, b):
                self.link(a, b)
            else:
                closing.append((a, b))
        loops, most, sweeps = [], 2, 0
        while closing:
            waiting = []
            for count, (a, b) in enumerate(closing):
                if count % 512 == 511:
                    log.tick()
                route = self.route(a, b, most)
                if route:
                    loops.append([*route, a])
                    self.link(a, b)
                else:
                    waiting.append((a, b))
            sweeps += 1
            if len(waiting) == len(closing) or sweeps == _SWEEPS:
                most, sweeps = most + 1 + most // 3, 0
            closing = waiting
        return loops

    def joined(self, a: int, b: int) -> bool:
        return self.pieces.find(a) == self.pieces.find(b)

    def route(self, a: int, b: int, most: float = math.inf) -> list[int]:
        """The shortest, searched from both ends. Empty if it has more than `most` edges."""
        if a == b or not self.joined(a, b):
            return [a] if a == b else []
        neighbours, came, fronts = self.neighbours, ({a: a}, {b: b}), [[a], [b]]
        work, length = [len(neighbours[a]), len(neighbours[b])], 0
        while length < most:
            if min(work) > _HUB * len(fronts[0]) * len(fronts[1]):
                bridge = self._bridge(fronts[0], fronts[1], most - length)
                if bridge:
                    return back_to_start(came[0], bridge[0])[::-1] + bridge[1:-1] + back_to_start(came[1], bridge[-1])
                if most - length <= 2:
                    break
            side = int(work[1] < work[0])
            own, other, front, ahead = came[side], came[1 - side], [], 0
            for node in fronts[side]:
                for near in neighbours[node]:
                    if near not in own:
                        own[near] = node
                        if near in other:
                            return back_to_start(came[0], near)[::-1] + back_to_start(came[1], near)[1:]
                        front.append(near)
                        ahead += len(neighbours[near])
            fronts[side], work[side], length = front, ahead, length + 1
        return []

    def _bridge(self, first: list[int], second: list[int], most: float) -> list[int]:
        """One or two edges between two fronts of hubs, such as base stations, without visiting all their neighbours."""
        near = self.neighbours
        direct = ([a, b] for a in first for b in second if b in near[a])
        through = ([a, c, b] for a in first for b in second for c in near[a] if c in near[b])
        return next(direct, []) or (next(through, []) if most > 1 else [])

    def spread(self, anchors: Iterable[int]) -> dict[int, int]:
        """For each node the next one towards its nearest anchor; nearer nodes come first."""
        came = {anchor: anchor for anchor in anchors}
        queue = list(came)
        for node in queue:
            for near in self.neighbours.get(node, ()):
                if near not in came:
                    came[near] = node
                    queue.append(near)
        return came

    def routes_between(self, anchors: Iterable[int]) -> Iterator[list[int]]:
        """The shortest routes that just join the anchors to each other, each from the lower-numbered one."""
        came = self.spread(anchors)
        home: dict[int, Pair] = {}
        for node, before in came.items():
            home[node] = (node, 0) if node == before else (home[before][0], home[before][1] + 1)
        borders = [
            (steps + home[near][1], node, near)
            for node, (anchor, steps) in home.items()
            for near in self.neighbours.get(node, ())
            if anchor < home[near][0]
        ]
        tied = Sets()
        for _, a, b in sorted(borders):
            if tied.join(home[a][0], home[b][0]):
                yield back_to_start(came, a)[::-1] + back_to_start(came, b)

    def link(self, a: int, b: int) -> None:
        """An edge for `spread` and `routes_between` alone; `route` needs edges that came through `grow`."""
        self.neighbours.setdefault(a, {})[b] = None
        self.neighbours.setdefault(b, {})[a] = None


def back_to_start(came: dict[int, int], node: int) -> list[int]:
    route = [node]
    while came[node] != node:
        node = came[node]
        route.append(node)
    return route


def starting_at(loop: list[int], first: int) -> list[int]:
    at = loop.index(first)
    return loop[at:-1] + loop[: at + 1]


def _outwards(edges: list[Pair]) -> list[Pair]:
    """The edges in the order in which a breadth-first search has reached both their ends."""
    graph = Graph()
    for a, b in edges:
        graph.link(a, b)
    rank: dict[int, int] = {}
    for start in graph.neighbours:
        if start not in rank:
            rank.update(zip(graph.spread([start]), range(len(rank), len(graph.neighbours))))
    return sorted(edges, key=lambda edge: pair(rank[edge[0]], rank[edge[1]])[::-1])


class Span:
    """The loops that some set of loops can be combined into, by elimination modulo 2 on their edges."""

    def __init__(self) -> None:
        self._by_last: dict[int, set[int]] = {}

    def add(self, edges: Iterable[int]) -> bool:
        """False, and nothing is added, if this loop is a combination of the earlier ones."""
        left = set(edges)
        while left:
            last = max(left)
            if last not in self._by_last:
                self._by_last[last] = left
                return True
            left ^= self._by_last[last]
        return False
