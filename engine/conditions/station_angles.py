"""The angles and direction sets of each station: the conditions among them, and the angle between any two targets.

A station has a graph. Its nodes are the targets, and the zeros of the direction sets, which are negative numbers. Its
edges are the measured angles and directions, each clockwise from the lower node to the higher. Loops are conditions:

    rounds       W = ±(an angle by one set − the same by another set, or as measured)
    horizon      W = Σ angles round the station − 360°
    angle sum    W = Σ parts − the whole angle
"""

from __future__ import annotations

import math
from collections import defaultdict

from .autodiff import Terms
from .condition import ConditionKind, Unit
from .condition_set import ConditionSet, Measurement
from .loops import Graph, Pair, legs, pair


class StationAngles:
    """The targets of the station `at` that angles or direction sets connect: one component of its graph."""

    def __init__(
        self, conditions: ConditionSet, at: int, graph: Graph, edges: dict[Pair, Measurement], nodes: list[int]
    ) -> None:
        self.at = at
        self.targets = [node for node in nodes if node >= 0]
        self._sets = [node for node in nodes if node < 0]
        self._conditions = conditions
        self._graph = graph
        self._edges = edges
        self._means: dict[Pair, Measurement] = {}  # of the angles that several sets give

    def angle(self, back: int, to: int) -> Terms:
        """Returns the clockwise angle in radians, but for whole turns, from the most direct observations.

        Those are the angle as measured, else the mean over the sets with both targets, else the shortest route.
        """
        if back == to:
            return []
        edges = self._edges
        targets = pair(back, to)
        if targets not in edges and targets not in self._means:
            sets = [zero for zero in self._sets if (zero, back) in edges and (zero, to) in edges]
            if len(sets) < 2:
                return _along(edges, [back, sets[0], to] if sets else self._graph.route(back, to))
            self._means[targets] = self._conditions.average([self._by_set(zero, *targets) for zero in sets], Unit.ANGLE)
        angle = edges.get(targets) or self._means[targets]
        return [(angle.node, 1 if back < to else -1)]

    def _by_set(self, zero: int, back: int, to: int) -> Measurement:
        node = self._conditions.autodiff.node(_along(self._edges, [back, zero, to]))
        return Measurement(node, self._edges[zero, back].variance + self._edges[zero, to].variance)


def find_station_angles(conditions: ConditionSet) -> list[StationAngles]:
    """Returns each group of two or more connected targets, and adds the conditions at every station."""
    found = []
    for at, measured in _measurements_by_station(conditions).items():
        edges = {}
        for (a, b), repeats in measured.items():
            stations = [at, b] if a < 0 else [a, at, b]
            detail = "direction" if a < 0 else f"angle at {conditions.names[at]}"
            # An angle and the one that is measured the other way round make a full turn.
            edges[a, b] = conditions.compare_and_average(
                repeats, Unit.ANGLE, stations, detail, reverse_kind=ConditionKind.HORIZON
            )
        graph = Graph()
        for loop in graph.grow(edges, conditions.log):
            _add_loop(conditions, at, edges, loop)
        components = defaultdict(list)
        for node in graph.neighbours:
            components[graph.components.find(node)].append(node)
        found += [StationAngles(conditions, at, graph, edges, nodes) for nodes in components.values()]
    return [angles for angles in found if len(angles.targets) > 1]


def _measurements_by_station(conditions: ConditionSet) -> dict[int, dict[Pair, list[Measurement]]]:
    """Returns the reduced directions and angles, by station and by edge of its graph."""
    measured: dict[int, dict[Pair, list[Measurement]]] = defaultdict(lambda: defaultdict(list))
    for row in conditions.rows("direction"):
        zero = -1 - row.set
        measured[row.at][zero, row.to].append(Measurement(conditions.reduced(row.number), row.variance))
    for row in conditions.rows("angle"):
        if row.back != row.to:
            reverse = row.back > row.to
            node = conditions.reduced(row.number, sign=-1 if reverse else 1)
            measured[row.at][pair(row.back, row.to)].append(Measurement(node, row.variance, reverse))
    return measured


def _along(edges: dict[Pair, Measurement], route: list[int]) -> Terms:
    """Returns the clockwise angle from a route's first node to its last."""
    return [(edges[pair(a, b)].node, 1 if a < b else -1) for a, b in legs(route)]


def _add_loop(conditions: ConditionSet, at: int, edges: dict[Pair, Measurement], loop: list[int]) -> None:
    if min(loop) < 0:
        kind, detail = ConditionKind.ROUNDS, "one angle by two sets, or by a set and an angle"
    else:
        # The loop runs the way in which most of its angles were measured, so that those count as positive.
        as_measured = [(a < b) != edges[pair(a, b)].reverse for a, b in legs(loop)]
        if 2 * sum(as_measured) < len(as_measured):
            loop = loop[::-1]
        if abs(conditions.autodiff.total(_along(edges, loop))) > math.pi:
            kind, detail = ConditionKind.HORIZON, "angles minus a full turn"
        else:
            kind, detail = ConditionKind.ANGLE_SUM, "parts minus the whole"
    targets = [node for node in loop[:-1] if node >= 0]
    rays = [(at, target) for target in targets]
    detail = f"at {conditions.names[at]}: {detail}"
    conditions.add(kind, Unit.ANGLE, _along(edges, loop), [at, *targets], detail, lines=rays)
