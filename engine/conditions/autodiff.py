"""Automatic differentiation, in reverse mode, of formulas of the observations.

Each formula is recorded as it is computed, so that it can be differentiated, and evaluated again for other values of
the observations. A node is one function f of a weighted sum of earlier nodes:

    x[n] = f(Σ weight · x[m])

Products become sums of logarithms. Values may be complex, for points and vectors: see `polar`.

The gradient of a node's real part follows from the chain rule. That node starts with the adjoint 1, and each node n
adds adjoint[n] · f′ · weight to the adjoint of each of its terms. A function that takes the real part passes on the
real part of its adjoint. The derivative by an observation is the real part of the adjoint that reaches it.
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

Terms = list[tuple[int, complex]]  # a weighted sum, as pairs of a node and its weight

# So many steps of the chain rule are taken for all formulas at once. Deeper formulas, such as those of long traverses,
# would visit their nodes again at each step, and are finished one by one.
_STEPS_TOGETHER = 40
_UNDEFINED = complex(math.nan, math.nan)


class Op(IntEnum):
    """The function that a node applies to its sum z."""

    SUM = 0  # z itself
    REAL = 1
    WRAP = 2  # the real part, as an angle from -π to π
    EXP = 3
    LOG = 4
    LOG_SINE = 5  # ln |sin z|, of a real z
    ARCCOS = 6  # of a real z


_FUNCTIONS: tuple[Callable[[complex], complex], ...] = (  # in the order of Op
    lambda z: z,
    lambda z: z.real,
    lambda z: math.remainder(z.real, math.tau),
    cmath.exp,
    cmath.log,
    lambda z: math.log(abs(math.sin(z.real))),
    lambda z: math.acos(z.real),
)
_DERIVATIVES: dict[Op, Callable[[np.ndarray], np.ndarray]] = {  # the others have 1
    Op.EXP: np.exp,
    Op.LOG: lambda z: 1 / z,
    Op.LOG_SINE: lambda z: 1 / np.tan(z.real),
    Op.ARCCOS: lambda z: -1 / np.sqrt(1 - z.real**2),
}
_TAKE_REAL_PART = (Op.REAL, Op.WRAP)


def scaled(terms: Terms, factor: complex) -> Terms:
    """Returns the sum times a factor."""
    return [(node, weight * factor) for node, weight in terms]


class AutoDiff:
    """The recorded formulas. Node i is observation i. The node `one` comes after them, and carries the constants."""

    def __init__(self, observed: np.ndarray) -> None:
        self.one = observed.size
        self.values: list[complex] = [*observed.tolist(), 1.0]
        self._sums = list(self.values)  # the argument of each node's function
        self._ops = [int(Op.SUM)] * len(self.values)
        self._terms: Terms = []
        self._starts = [0] * (len(self.values) + 1)  # node n has _terms[_starts[n] : _starts[n + 1]]

    def node(self, terms: Terms, op: Op = Op.SUM) -> int:
        """Returns a node for a function of a sum. Its value is NaN where the function is not defined."""
        if op == Op.SUM and len(terms) == 1 and terms[0][1] == 1:
            return terms[0][0]
        total = self.total(terms)
        self._terms += terms
        self._starts.append(len(self._terms))
        self._ops.append(op)
        self._sums.append(total)
        self.values.append(_evaluate(op, total))
        return len(self.values) - 1

    def apply(self, op: Op, node: int) -> int:
        """Returns a node for a function of one node."""
        return self.node([(node, 1)], op)

    def constant(self, value: complex) -> int:
        """Returns a node whose value depends on no observation."""
        return self.node([(self.one, value)])

    def total(self, terms: Terms) -> complex:
        """Returns the value of a sum, without recording it."""
        values = self.values
        total: complex = 0.0
        for node, weight in terms:
            total += values[node] * weight
        return total

    def value(self, node: int) -> float:
        """Returns the real part of a node's value."""
        return self.values[node].real

    def real_values(self, nodes: Sequence[int]) -> np.ndarray:
        """Returns the real parts of the nodes' values, as an array (nodes,)."""
        return np.array([self.values[node].real for node in nodes], float)

    def evaluate_at(self, observed: np.ndarray) -> None:
        """Computes every node again, for other values of the observations."""
        self.values[: self.one] = observed.tolist()
        for node in range(self.one + 1, len(self.values)):
            self._sums[node] = self.total(self._terms[self._starts[node] : self._starts[node + 1]])
            self.values[node] = _evaluate(self._ops[node], self._sums[node])

    def gradients(self, nodes: Sequence[int], log: Log) -> csr_matrix:
        """Returns the derivatives of the nodes' real parts by the observations, as a matrix (nodes, observations)."""
        ops = np.array(self._ops)
        derivative = self._derivatives(ops)
        takes_real_part = np.isin(ops, _TAKE_REAL_PART)
        weights = self._weight_matrix()
        adjoints = csr_matrix(
            (np.ones(len(nodes), complex), nodes, np.arange(len(nodes) + 1)), shape=(len(nodes), len(self.values))
        )
        entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]  # values, rows and columns of the result
        for _ in range(_STEPS_TOGETHER):
            if not adjoints.nnz:
                break
            log.tick()
            at, adjoint = adjoints.indices, adjoints.data
            arrived = np.flatnonzero(at < self.one)
            rows = np.searchsorted(adjoints.indptr, arrived, side="right") - 1
            entries.append((adjoint[arrived].real, rows, at[arrived]))
            adjoints.data = np.where(takes_real_part[at], adjoint.real, adjoint * derivative[at])
            adjoints = adjoints @ weights
        for row in np.flatnonzero(np.diff(adjoints.indptr)).tolist():
            log.tick()
            own = slice(adjoints.indptr[row], adjoints.indptr[row + 1])
            rest = self._finish(dict(zip(adjoints.indices[own].tolist(), adjoints.data[own].tolist())), derivative)
            entries.append((np.real(list(rest.values())), np.full(len(rest), row), np.array(list(rest), int)))
        data, rows, columns = (np.concatenate(part) for part in zip(*entries))
        return from_entries(data, rows, columns, (len(nodes), self.one))

    def _derivatives(self, ops: np.ndarray) -> np.ndarray:
        """Returns f′ of each node. It is NaN in a degenerate figure, whose condition is then left out."""
        sums = np.array(self._sums, complex)
        derivative = np.ones(sums.size, complex)
        with np.errstate(all="ignore"):
            for op, function in _DERIVATIVES.items():
                derivative[ops == op] = function(sums[ops == op])
        derivative[~np.isfinite(derivative)] = _UNDEFINED
        return derivative

    def _weight_matrix(self) -> csr_matrix:
        """Returns the matrix (nodes, nodes) whose row n holds the weights in the sum of node n."""
        columns = np.array([node for node, _ in self._terms], int)
        weights = np.array([weight for _, weight in self._terms], complex)
        return csr_matrix((weights, columns, self._starts), shape=(len(self.values), len(self.values)))

    def _finish(self, adjoints: dict[int, complex], derivative: np.ndarray) -> dict[int, complex]:
        """Returns the adjoints of the observations in one formula. Taken latest first, each node is visited once."""
        queue = sorted(-node for node in adjoints)  # negated, since a heap gives its smallest first
        while queue and -queue[0] >= self.one:
            node = -heapq.heappop(queue)
            adjoint = adjoints.pop(node)
            adjoint = adjoint.real if self._ops[node] in _TAKE_REAL_PART else adjoint * complex(derivative[node])
            for source, weight in self._terms[self._starts[node] : self._starts[node + 1]]:
                if source not in adjoints:
                    heapq.heappush(queue, -source)
                adjoints[source] = adjoints.get(source, 0.0) + adjoint * weight
        return adjoints


def _evaluate(op: int, total: complex) -> complex:
    try:
        return _FUNCTIONS[op](total)
    except (ValueError, ArithmeticError):
        return _UNDEFINED
