"""Conditions on GNSS and local vectors. With d each vector from mark to mark, and X a station's position:

    repeat or reciprocal   W = first d − other d, both from the lower-numbered station
    loop                   W = Σ d
    between control        W = X of the start + Σ d − X of the end

Each is summed in the vectors' own frame, and then turned into east, north and up on the grid at one of its stations.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..network.kinds import Space
from .autodiff import Terms, scaled
from .condition import ConditionKind, Unit
from .condition_set import ConditionSet, Measurement, Row
from .loops import Graph, Pair, legs, pair, starting_at

UP = 2
_AXIS_NAMES = ("east", "north", "up")
_Vector = list[Terms]  # one sum for each axis


class _Frame(NamedTuple):
    """The frame in which vectors are summed. Near each station, X = position + from_grid · (xyz − approximate xyz)."""

    position: np.ndarray  # (stations, axes)
    from_grid: np.ndarray  # (stations, axes, axes)


class Vectors:
    """The mean vector of each line, from its lower-numbered station: geocentric, or east and north on the grid."""

    def __init__(self, conditions: ConditionSet, frame: _Frame) -> None:
        self.conditions = conditions
        self.means: dict[Pair, list[int]] = {}  # a node for each axis
        self.graph = Graph()
        self.axes = range(frame.position.shape[1])
        self._frame = frame
        self._to_grid = np.linalg.inv(frame.from_grid)

    def on_grid(self, route: Sequence[int]) -> _Vector:
        """Returns east, north and (if geocentric) height of a route's last station minus its first, in metres."""
        first, last = route[0], route[-1]
        position = self._frame.position
        xyz = self.conditions.positions.xyz[:, : len(self.axes)]
        reduction = xyz[last] - xyz[first] - self._to_grid[last] @ (position[last] - position[first])
        vector = self._turned_to_grid(self._sum(route), last)
        return [
            [*terms, (self.conditions.autodiff.one, constant)] for terms, constant in zip(vector, reduction.tolist())
        ]

    def add(self, observed: list[tuple[Row, ...]], values: list[_Vector]) -> None:
        """Adds vectors, given by their rows and their values in the frame, and all conditions among them."""
        conditions = self.conditions
        by_line = defaultdict(list)
        for rows, vector in zip(observed, values):
            at, to = rows[0].at, rows[0].to
            variance = sum(row.variance for row in rows)  # one weight, so that a mean does not depend on the axes
            nodes = [conditions.autodiff.node(scaled(terms, 1 if at < to else -1)) for terms in vector]
            by_line[pair(at, to)].append([Measurement(node, variance, reverse=at > to) for node in nodes])
        for line, repeats in by_line.items():
            for other in repeats[1:]:
                self._compare(line, repeats[0], other)
            self.means[line] = [conditions.average(component, Unit.LENGTH).node for component in zip(*repeats)]
        for loop in self.graph.grow(self.means, conditions.log):
            loop = starting_at(loop, min(loop))
            self._add_closure(loop, self._sum(loop), self.axes, "loop")
        for route in self.graph.routes_between(conditions.control_points):
            self._close_on_control(route, (0, 1))
        if UP in self.axes:
            for route in self.graph.routes_between(conditions.control_heights):
                self._close_on_control(route, (UP,))

    def _compare(self, line: Pair, first: Sequence[Measurement], other: Sequence[Measurement]) -> None:
        kind = ConditionKind.REPEAT if first[0].reverse == other[0].reverse else ConditionKind.FORWARD_BACK
        misclosure = self._turned_to_grid([[(a.node, 1), (b.node, -1)] for a, b in zip(first, other)], line[0])
        for axis in self.axes:
            self.conditions.add(kind, Unit.LENGTH, misclosure[axis], line, f"vector, {_AXIS_NAMES[axis]}")

    def _close_on_control(self, route: list[int], axes: Sequence[int]) -> None:
        """Adds the conditions for those axes of the grid in which both ends are control."""
        start, end = self._control_position(route[0]), self._control_position(route[-1])
        misclosure = [legs_sum + start[axis] + scaled(end[axis], -1) for axis, legs_sum in enumerate(self._sum(route))]
        self._add_closure(route, misclosure, axes, "carried minus known")

    def _control_position(self, station: int) -> _Vector:
        """Returns X of a station in the frame. Those of its coordinates that are not control stay approximate."""
        conditions = self.conditions
        one = conditions.autodiff.one
        control = {}  # by axis of the grid
        if station in conditions.control_points:
            control = {0: conditions.control_east[station], 1: conditions.control_north[station]}
        if station in conditions.control_heights and UP in self.axes:
            control[UP] = conditions.control_heights[station]
        position: _Vector = [[(one, value)] for value in self._frame.position[station].tolist()]
        for terms, from_grid in zip(position, self._frame.from_grid[station].tolist()):
            for axis, node in control.items():
                terms += scaled([(node, 1), (one, -float(conditions.positions.xyz[station, axis]))], from_grid[axis])
        return position

    def _add_closure(self, route: list[int], in_frame: _Vector, axes: Sequence[int], detail: str) -> None:
        conditions, autodiff = self.conditions, self.conditions.autodiff
        start, end = route[0], route[-1]
        misclosure = self._turned_to_grid(in_frame, end)
        length = sum(math.hypot(*map(autodiff.value, self.means[pair(a, b)])) for a, b in legs(route))
        linear = math.hypot(*(autodiff.total(misclosure[axis]).real for axis in axes))
        for axis in axes:
            conditions.add(
                ConditionKind.VECTOR,
                Unit.LENGTH,
                misclosure[axis],
                route,
                f"{detail}, {_AXIS_NAMES[axis]}",
                length=length,
                linear=linear,
                control=conditions.control_variance(start, end) if axis != UP and start != end else 0.0,
            )

    def _sum(self, route: Sequence[int]) -> _Vector:
        steps = [(self.means[pair(a, b)], 1 if a < b else -1) for a, b in legs(route)]
        return [[(nodes[axis], sign) for nodes, sign in steps] for axis in self.axes]

    def _turned_to_grid(self, vector: _Vector, station: int) -> _Vector:
        nodes = [self.conditions.autodiff.node(terms) for terms in vector]
        return [list(zip(nodes, row)) for row in self._to_grid[station].tolist()]


def find_vectors(conditions: ConditionSet) -> list[Vectors]:
    """Returns the geocentric and the local vectors, where there are any, and adds their conditions.

    The up component of a local vector goes with the height differences.
    """
    found = []
    for components, in_frame in ((("dx", "dy", "dz"), _geocentric), (("de", "dn"), _local)):
        observed = _complete_vectors(conditions, components)
        if observed:
            frame, values = in_frame(conditions, observed)
            vectors = Vectors(conditions, frame)
            vectors.add(observed, values)
            found.append(vectors)
    return found


def _complete_vectors(conditions: ConditionSet, components: Sequence[str]) -> list[tuple[Row, ...]]:
    """Returns the rows of each vector: the first of each component on a line belong together, then the second."""
    lines: dict[Pair, list[list[Row]]] = defaultdict(lambda: [[] for _ in components])
    for axis, component in enumerate(components):
        for row in conditions.rows(component):
            lines[row.at, row.to][axis].append(row)
    return [rows for columns in lines.values() for rows in zip(*columns)]


def _geocentric(conditions: ConditionSet, observed: list[tuple[Row, ...]]) -> tuple[_Frame, list[_Vector]]:
    """Returns the geocentric frame, and each vector from mark to mark: observed + hi · up[from] − ht · up[to]."""
    earth = conditions.reductions.earth
    if earth is None or earth.ground is None:
        raise ValueError("geocentric vectors without a CRS are refused when the reductions are made")
    up = earth.ground.horizon[:, UP]

    def between_marks(row: Row, axis: int) -> Terms:
        antennas = float(row.hi * up[row.at, axis] - row.ht * up[row.to, axis])
        return [(row.number, 1), (conditions.autodiff.one, antennas)]

    frame = _Frame(position=earth.ground.foot + up * earth.height[:, None], from_grid=earth.maps[Space.GEOCENTRIC])
    return frame, [[between_marks(row, axis) for axis, row in enumerate(rows)] for rows in observed]


def _local(conditions: ConditionSet, observed: list[tuple[Row, ...]]) -> tuple[_Frame, list[_Vector]]:
    """Returns the grid as the frame, and each vector on it: approximate vector + to_grid · (observed − computed).

    Each local vector has its own horizon, so they are reduced one by one.
    """
    earth = conditions.reductions.earth
    xy = conditions.positions.xyz[:, :2]
    numbers = np.array([[row.number for row in rows] for rows in observed])
    at, to = np.array([(rows[0].at, rows[0].to) for rows in observed]).T
    identity = np.broadcast_to(np.eye(2), (len(xy), 2, 2))
    to_local = earth.maps[Space.LOCAL][:, :2, :2] if earth and Space.LOCAL in earth.maps else identity
    to_grid = np.linalg.inv((to_local[at] + to_local[to]) / 2)
    constants = xy[to] - xy[at] - np.einsum("nij,nj->ni", to_grid, conditions.reductions.computed[numbers])
    values = [
        [[*zip(nodes, weights), (conditions.autodiff.one, constant)] for weights, constant in zip(matrix, offset)]
        for nodes, matrix, offset in zip(numbers.tolist(), to_grid.tolist(), constants.tolist())
    ]
    return _Frame(position=xy, from_grid=identity), values
