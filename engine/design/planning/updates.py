"""The covariance of a plan, kept current as rows come and go (the recurrent adjustment of Litnarovich 2003).

With z = Q a', adding the row a gives Q - z z' / (1 + a z), and removing it Q + z z' / (1 - a z). The vectors z are
collected and applied to Q a block at a time, since a single one would cost a pass through all of memory.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dpotrf, dpotri

from ...errors import NetworkError
from .linear import Linear, normal_diagonal, normal_matrix

TRACE = 1e-9  # the share of its weight that a row outside the plan keeps, so that an unused set has an orientation
_UNCHECKED = 1e-6  # a row with a smaller redundancy number determines something alone
_BLOCK = 48
_CHUNK = 2_000_000


class Figures(NamedTuple):
    variance: np.ndarray  # of the unknowns that are no orientations
    cov_en: np.ndarray  # of each station
    leverage: np.ndarray | None  # of each row: in the plan, one less its redundancy number


class Change(NamedTuple):
    """What adding (sign 1) or removing (sign -1) some rows would do."""

    rows: np.ndarray
    sign: int
    roots: np.ndarray  # Q changes by -sign · roots' · roots
    figures: Figures
    emptied: list[int]  # orientations whose last direction goes
    loosened: np.ndarray | None  # the unknowns that are no longer determined, if there are any


class Running:
    """The one mutable object of the planner. `share` stands in for TRACE while the plan is still undetermined."""

    def __init__(self, linear: Linear, used: np.ndarray, redundancy: bool, share: float = TRACE) -> None:
        self.linear, self.used = linear, used.copy()
        self.matrix = _inverse(linear, np.where(used, 1.0, share))
        self._roots, self._signs, self._pending = np.zeros((_BLOCK, linear.count)), np.zeros(_BLOCK), 0
        self._unoriented = 1 / (TRACE * np.maximum(normal_diagonal(linear.design), 1e-300))
        east = np.arange(linear.plan.size)
        variance = self.matrix.diagonal()[: linear.placed].copy()
        self.figures = Figures(variance, self.matrix[east, east + east.size], self._leverage() if redundancy else None)

    def copy(self) -> Running:
        self.flush()
        twin = copy.copy(self)
        twin.matrix, twin.used = self.matrix.copy(order="F"), self.used.copy()
        twin._roots, twin._signs = self._roots.copy(), self._signs.copy()
        return twin

    def trial(self, rows: np.ndarray, sign: int) -> Change:
        linear, k = self.linear, self._pending
        index, partial = linear.index[rows], linear.partial[rows]
        roots = np.matmul(partial[:, None, :], self.matrix.T[index])[:, 0]
        if k:
            roots -= (np.einsum("krw,rw->rk", self._roots[:k, index], partial) * self._signs[:k]) @ self._roots[:k]
        emptied, loosened = [], None
        for i in range(rows.size):
            root = roots[i]
            if i:
                root -= sign * (roots[:i, index[i]] @ partial[i]) @ roots[:i]
            rest = 1 + sign * float(root[index[i]] @ partial[i])
            if rest > _UNCHECKED:
                root /= math.sqrt(rest)
                continue
            # Leaving such a row in changes nothing that the others determine, so it is only noted.
            moved = root[: linear.placed] ** 2 > 1e-9 * np.abs(self.figures.variance) + 1e-24
            if moved.any():
                loosened = moved if loosened is None else loosened | moved
            elif linear.orientation[rows[i]] >= 0:
                emptied.append(int(linear.orientation[rows[i]]))
            root[:] = 0.0
        return Change(rows, sign, roots, self._after(roots, sign), emptied, loosened)

    def commit(self, change: Change) -> None:
        self.used[change.rows] = change.sign > 0
        self.figures = change.figures
        for root in change.roots:
            if self._pending == _BLOCK:
                self.flush()
            self._roots[self._pending], self._signs[self._pending] = root, change.sign
            self._pending += 1
        for unknown in change.emptied:
            self._roots[:, unknown] = self.matrix[unknown] = self.matrix[:, unknown] = 0.0
            self.matrix[unknown, unknown] = self._unoriented[unknown]
            if self.figures.leverage is not None:
                rows = np.flatnonzero(self.linear.orientation == unknown)
                self.figures.leverage[rows] = self._leverage(rows)

    def flush(self) -> None:
        k, self._pending = self._pending, 0
        if k:
            roots = self._roots[:k].T
            self.matrix = dgemm(-1.0, roots * self._signs[:k], roots, 1.0, self.matrix, trans_b=1, overwrite_c=1)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        self.flush()
        return dgemm(1.0, self.matrix, vectors)

    def gram(self, rows: np.ndarray) -> np.ndarray:
        """(groups, k, k): the covariance a Q a' within each group of rows (groups, k), which -1 pads."""
        self.flush()
        groups, k = rows.shape
        width, flat = self.linear.index.shape[1], self.matrix.ravel(order="F")
        result = np.empty((groups, k, k))
        step = max(1, _CHUNK // (k * width) ** 2)
        for start in range(0, groups, step):
            index, partial = (
                self.linear.index[rows[start : start + step]],
                self.linear.partial[rows[start : start + step]],
            )
            block = flat.take(index.reshape(-1, k * width, 1) * self.linear.count + index.reshape(-1, 1, k * width))
            half = np.matmul(partial[:, :, None, :], block.reshape(-1, k, width, k * width))
            result[start : start + step] = np.einsum("gijw,gjw->gij", half.reshape(-1, k, k, width), partial)
        return result

    def _after(self, roots: np.ndarray, sign: int) -> Figures:
        linear, (variance, cov_en, leverage) = self.linear, self.figures
        s = linear.plan.size
        left, right = linear.sides or (linear.design, None)
        for root in roots:
            signed = sign * root
            variance = variance - signed[: linear.placed] * root[: linear.placed]
            cov_en = cov_en - signed[:s] * root[s : 2 * s]
            if leverage is not None:
                change = left @ root
                change *= change if right is None else right @ root
                leverage = leverage - change if sign > 0 else leverage + change
        return Figures(variance, cov_en, leverage)

    def _leverage(self, rows: np.ndarray | None = None) -> np.ndarray:
        rows = np.arange(self.used.size) if rows is None else rows
        if self.linear.sides is not None:
            self.flush()
            left, right = self.linear.sides
            parts = np.array_split(rows, 1 + rows.size * self.linear.count // _CHUNK)
            return np.concatenate([np.ravel(right[p].multiply(left[p] @ self.matrix.T).sum(axis=1)) for p in parts])
        index, partial, k = self.linear.index[rows], self.linear.partial[rows], self._pending
        settled = np.einsum("ri,rij,rj->r", partial, self.matrix[index[:, :, None], index[:, None, :]], partial)
        return settled - self._signs[:k] @ np.einsum("krw,rw->kr", self._roots[:k, index], partial) ** 2


def _inverse(linear: Linear, weight: np.ndarray) -> np.ndarray:
    factor, failed = dpotrf(normal_matrix(linear, weight), lower=1, overwrite_a=1)
    if failed:
        raise NetworkError(
            "The network is too weak, or its weights too unequal, to be planned. Add control, or mark observations "
            "with a very small sd as held."
        )
    matrix = dpotri(factor, lower=1, overwrite_c=1)[0]
    matrix += np.tril(matrix, -1).T
    if linear.exact.size:
        pulled = dgemm(1.0, matrix, linear.exact)
        size, basis = np.linalg.eigh(linear.exact.T @ pulled)
        bound = pulled @ (basis[:, size > 1e-10] / np.sqrt(size[size > 1e-10]))
        if bound.size:
            matrix = dgemm(-1.0, bound, bound, 1.0, matrix, trans_b=1, overwrite_c=1)
    return matrix
