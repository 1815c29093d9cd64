"""Formulas of the observations, recorded as they are computed, so that they can be differentiated and run again.

A node is one function of a weighted sum of earlier nodes. Values are complex: a line in plan is north + i·east, so its
logarithm is ln(length) + i·bearing, and the sine rule, polar points and Hansen's problem all become sums.
"""

from __future__ import annotations

import cmath
import heapq
import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..log import Log
from ..solver.sparse import from_entries

Terms = list[tuple[int, complex]]  # nodes and their factors
_STEPS_TOGETHER = 40  # formulas deeper than this are finished one by one
_UNDEFINED = complex(math.nan, math.nan)


class Op(IntEnum):
    SUM = 0
    REAL = 1
    WRAP = 2  # the real part, brought within half a turn
    EXP = 3
    LOG = 4
    LOG_SINE = 5  # of its size
    ARCCOS = 6


_FUNCTIONS: tuple[Callable[[complex], complex], ...] = (
    lambda z: z,
    lambda z: z.real,
    lambda z: math.remainder(z.real, math.tau),
    cmath.exp,
    cmath.log,
    lambda z: math.log(abs(math.sin(z.real))),
    lambda z: math.acos(z.real),
)
_DERIVATIVES: dict[Op, Callable[[np.ndarray], np.ndarray]] = {
    Op.EXP: np.exp,
    Op.LOG: lambda z: 1 / z,
    Op.LOG_SINE: lambda z: 1 / np.tan(z.real),
    Op.ARCCOS: lambda z: -1 / np.sqrt(1 - z.real**2),
}


def scaled(terms: Terms, factor: complex) -> Terms:
    return [(node, weight * factor) for node, weight in terms]


class Tape:
    """Node i is observation i. The node `one` comes after them, and carries the constants."""

    def __init__(self, observed: np.ndarray) -> None:
        self.one = observed.size
        self.values: list[complex] = [*observed.tolist(), 1.0]
        self._sums = list(self.values)
        self._ops = [0] * len(self.values)
        self._ends = [0] * (len(self.values) + 1)
        self._terms: Terms = []

    def node(self, terms: Terms, op: Op = Op.SUM) -> int:
        if op == Op.SUM and len(terms) == 1 and terms[0][1] == 1:
            return terms[0][0]
        total = self.total(terms)
        self._terms += terms
        self._ends.append(len(self._terms))
        self._ops.append(op)
        self._sums.append(total)
        self.values.append(_apply(op, total))
        return len(self.values) - 1

    def of(self, op: Op, node: int) -> int:
        return self.node([(node, 1)], op)

    def constant(self, value: complex) -> int:
        return self.node([(self.one, value)])

    def total(self, terms: Terms) -> complex:
        values = self.values
        total: complex = 0.0
        for node, weight in terms:
            total += values[node] * weight
        return total

    def replay(self, observed: np.ndarray) -> None:
        """Every node anew, for other values of the observations."""
        self.values[: self.one] = observed.tolist()
        for node in range(self.one + 1, len(self.values)):
            self._sums[node] = self.total(self._terms[self._ends[node] : self._ends[node + 1]])
            self.values[node] = _apply(self._ops[node], self._sums[node])

    def real(self, nodes: Sequence[int]) -> np.ndarray:
        return np.array([self.values[node].real for node in nodes], float)

    def gradients(self, nodes: Sequence[int], log: Log) -> csr_matrix:
        """(nodes, observations): the derivatives of their real parts, all swept back one step at a time."""
        count, ops, sums = len(self.values), np.array(self._ops), np.array(self._sums, complex)
        slope = np.ones(count, complex)
        with np.errstate(all="ignore"):  # a figure that has collapsed gives NaN, and its condition is set aside
            for op, derivative in _DERIVATIVES.items():
                slope[ops == op] = derivative(sums[ops == op])
        slope[~np.isfinite(slope)] = _UNDEFINED
        real = np.isin(ops, (Op.REAL, Op.WRAP))
        columns = np.array([node for node, _ in self._terms], int)
        steps = csr_matrix(
            (np.array([weight for _, weight in self._terms], complex), columns, self._ends), (count,) * 2
        )
        front = csr_matrix((np.ones(len(nodes), complex), nodes, np.arange(len(nodes) + 1)), (len(nodes), count))
        found = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for _ in range(_STEPS_TOGETHER):
            if not front.nnz:
                break
            log.tick()
            arrived = np.flatnonzero(front.indices < self.one)
            rows = np.searchsorted(front.indptr, arrived, side="right") - 1
            found.append((front.data[arrived].real, rows, front.indices[arrived]))
            front.data = np.where(real[front.indices], front.data.real, front.data * slope[front.indices])
            front = front @ steps
        for row in np.flatnonzero(np.diff(front.indptr)).tolist():
            log.tick()
            span = slice(front.indptr[row], front.indptr[row + 1])
            left = self._sweep(dict(zip(front.indices[span].tolist(), front.data[span].tolist())), slope)
            found.append((np.real(list(left.values())), np.full(len(left), row), np.array(list(left), int)))
        data, rows, columns = (np.concatenate(part) for part in zip(*found))
        return from_entries(data, rows, columns, (len(nodes), self.one))

    def _sweep(self, pending: dict[int, complex], slope: np.ndarray) -> dict[int, complex]:
        """One formula, latest node first, so that each node is visited once however long the traverse is."""
        queue = sorted(-node for node in pending)
        while queue and -queue[0] >= self.one:
            node = -heapq.heappop(queue)
            factor = pending.pop(node)
            factor = factor.real if self._ops[node] in (Op.REAL, Op.WRAP) else factor * complex(slope[node])
            for source, weight in self._terms[self._ends[node] : self._ends[node + 1]]:
                if source not in pending:
                    heapq.heappush(queue, -source)
                pending[source] = pending.get(source, 0.0) + factor * weight
        return pending


def _apply(op: int, total: complex) -> complex:
    try:
        return _FUNCTIONS[op](total)
    except (ValueError, ArithmeticError):
        return _UNDEFINED
