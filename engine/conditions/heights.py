"""Conditions on height differences. With h each difference in the direction in which it is passed:

    reciprocal           W = h forward + h back
    two methods          W = h by the later method − h by the earlier
    loop                 W = Σ h
    between benchmarks   W = height of the start + Σ h − height of the end

Loops and lines use the weighted mean of each line's runs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .autodiff import Terms
from .condition import ConditionKind, Unit
from .condition_set import ConditionSet, Measurement
from .loops import Graph, Pair, legs, pair, starting_at

# The methods, by their words in the field `detail`.
LEVELLED = "levelled"
TRIGONOMETRIC = "trigonometric"
LOCAL = "vector"
GEOCENTRIC = "GNSS"


class Difference(NamedTuple):
    """The mean height difference of a line, from its lower-numbered station."""

    node: int
    method: str
    length: float  # in metres, as levelled or else between the approximate positions


class Heights:
    """The height network. Methods are added best first, and a line keeps its first, so levelling loops stay pure."""

    def __init__(self, conditions: ConditionSet) -> None:
        self.conditions = conditions
        self.differences: dict[Pair, Difference] = {}
        self._graph = Graph()
        self._closed_routes: set[tuple[int, ...]] = set()

    def add_observed(self, kind: str, method: str) -> None:
        """Adds the observations of a type that is a height difference. Only levelling is from mark to mark already."""
        conditions = self.conditions
        measured = defaultdict(list)
        lengths = {}
        for row in conditions.rows(kind):
            line = pair(row.at, row.to)
            sign = 1 if row.at < row.to else -1
            to_marks = 0.0 if method == LEVELLED else row.hi - row.ht
            node = conditions.reduced(row.number, sign, plus=sign * to_marks)
            measured[line].append(Measurement(node, row.variance, reverse=sign < 0))
            lengths[line] = float(conditions.network.observations.length[row.number])
        self.add(measured, method, lengths)

    def add(
        self, measured: dict[Pair, list[Measurement]], method: str, lengths: dict[Pair, float] | None = None
    ) -> None:
        """Adds the differences of one method, with the conditions on each line and on each loop that they close."""
        conditions = self.conditions
        new_lines = []
        for line, runs in measured.items():
            mean = self._average(line, runs, method)
            if line in self.differences:
                earlier = self.differences[line]
                misclosure: Terms = [(mean, 1), (earlier.node, -1)]
                conditions.add(ConditionKind.HEIGHT, Unit.LENGTH, misclosure, line, f"{method} minus {earlier.method}")
            else:
                length = (lengths or {}).get(line, math.nan)
                if math.isnan(length):
                    length = abs(conditions.approximate[line[0]] - conditions.approximate[line[1]])
                self.differences[line] = Difference(mean, method, length)
                new_lines.append(line)
        for loop in self._graph.grow(new_lines, conditions.log):
            self._close(starting_at(loop, min(loop)), [], "loop")

    def close_on_control(self) -> None:
        """Adds the conditions on those routes between neighbouring benchmarks that have none yet."""
        control = self.conditions.control_heights
        for route in self._graph.routes_between(control):
            if tuple(route) not in self._closed_routes:
                self._closed_routes.add(tuple(route))
                self._close(route, [(control[route[0]], 1), (control[route[-1]], -1)], "carried minus known")

    def difference(self, a: int, b: int) -> Terms:
        """Returns the height of b above a in metres, by control or the differences so far. Empty if it is not known."""
        control = self.conditions.control_heights
        if a in control and b in control:
            return [(control[b], 1), (control[a], -1)]
        return self._along(self._graph.route(a, b))

    def _average(self, line: Pair, runs: list[Measurement], method: str) -> int:
        """Returns the node of the mean. The runs are compared in the direction of the first one."""
        autodiff = self.conditions.autodiff
        sign = -1 if runs[0].reverse else 1
        as_first = [Measurement(autodiff.node([(run.node, sign)]), run.variance, run.reverse) for run in runs]
        mean = self.conditions.compare_and_average(as_first, Unit.LENGTH, line[::sign], f"{method} height difference")
        return autodiff.node([(mean.node, sign)])

    def _along(self, route: Sequence[int]) -> Terms:
        return [(self.differences[pair(a, b)].node, 1 if a < b else -1) for a, b in legs(route)]

    def _close(self, route: list[int], start_minus_end: Terms, detail: str) -> None:
        differences = [self.differences[pair(a, b)] for a, b in legs(route)]
        methods = sorted({difference.method for difference in differences})
        if methods == [GEOCENTRIC]:
            return  # it is among the vector conditions
        self.conditions.add(
            ConditionKind.LEVELLING if methods == [LEVELLED] else ConditionKind.HEIGHT,
            Unit.LENGTH,
            self._along(route) + start_minus_end,
            route,
            f"{detail}, {' and '.join(methods)}",
            length=sum(difference.length for difference in differences),
            linear=math.nan,  # a misclosure in height has no ratio
        )
