"""The covariance of a plan, kept current as rows come and go (the recurrent adjustment of Litnarovich 2003).

With z = Q a', adding the row a gives Q - z z' / (1 + a z), and removing it Q + z z' / (1 - a z). The vectors z are
collected and applied to Q a block at a time, since a single one would cost a pass through all of memory.

A set with no direction in the plan has no orientation. A huge variance for it would cancel when the first direction
comes, and leave rounding errors large enough to steer the search. So the orientation has a pseudo-observation of an
ordinary weight, which is removed as soon as the set has a direction.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dpotrf, dpotri

from ...errors import NetworkError
from ...solver.dense import product
from .linear import Linear, normal_diagonal, normal_matrix

TRACE = 1e-9  # the share of its weight that a row outside the plan keeps, so that an unused unknown has a variance
_UNORIENTED = 1e6  # times the pseudo-observation's variance: as good as unknown for an estimate, yet safe to invert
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
    roots: np.ndarray  # Q changes by -roots' · diag(signs) · roots
    signs: np.ndarray
    figures: Figures
    begun: list[int]  # orientations whose first direction comes
    emptied: list[int]  # orientations whose last direction goes
    loosened: np.ndarray | None  # the unknowns that are no longer determined, if there are any


class Running:
    """The one mutable object of the planner. `share` stands in for TRACE while the plan is still undetermined."""

    def __init__(self, linear: Linear, used: np.ndarray, redundancy: bool, share: float = TRACE) -> None:
        self.linear, self.used = linear, used.copy()
        self._pseudo_weight = np.maximum(normal_diagonal(linear.design), 1e-300)
        # The orientations with a pseudo-observation. With a larger share, the rows outside the plan orient their sets.
        self._unoriented = (np.arange(linear.count) >= linear.placed) & (share <= TRACE)
        self._unoriented[linear.orientation[used & (linear.orientation >= 0)]] = False
        self.matrix = _inverse(linear, np.where(used, 1.0, share), self._pseudo_weight * self._unoriented)
        self._roots, self._signs, self._pending = np.zeros((_BLOCK, linear.count)), np.zeros(_BLOCK), 0
        east = np.arange(linear.plan.size)
        variance = self.matrix.diagonal()[: linear.placed].copy()
        self.figures = Figures(variance, self.matrix[east, east + east.size], self._leverage() if redundancy else None)

    def copy(self) -> Running:
        self.flush()
        twin = copy.copy(self)
        twin.matrix, twin.used = self.matrix.copy(order="F"), self.used.copy()
        twin._roots, twin._signs = self._roots.copy(), self._signs.copy()
        twin._unoriented = self._unoriented.copy()
        return twin

    def trial(self, rows: np.ndarray, sign: int) -> Change:
        """What adding (sign 1) or removing (sign -1) these rows would do. Nothing changes until `commit`."""
        linear, k = self.linear, self._pending
        index, partial, signs = linear.index[rows], linear.partial[rows], np.full(rows.size, float(sign))
        sets = set(linear.orientation[rows].tolist()) if sign > 0 else set()
        begun = sorted(unknown for unknown in sets if unknown >= 0 and self._unoriented[unknown])
        if begun:
            # Their pseudo-observations are further rows, which are removed after the directions have come.
            padding = np.zeros((len(begun), index.shape[1]), index.dtype)
            index, partial = np.vstack([index, padding]), np.vstack([partial, padding])
            index[rows.size :, 0] = begun
            partial[rows.size :, 0] = np.sqrt(self._pseudo_weight[begun])
            signs = np.append(signs, np.full(len(begun), -1.0))
        roots = np.matmul(partial[:, None, :], self.matrix.T[index])[:, 0]
        if k:
            shares = np.einsum("krw,rw->rk", self._roots[:k, index], partial) * self._signs[:k]
            roots -= product(shares, self._roots[:k])
        emptied, loosened = [], None
        for i, root in enumerate(roots):
            if i:
                root -= product(signs[:i] * (roots[:i, index[i]] @ partial[i]), roots[:i])
            rest = 1 + signs[i] * float(root[index[i]] @ partial[i])
            if i >= rows.size:  # a pseudo-observation must go, however loose the direction's stations still are
                root /= math.sqrt(max(rest, TRACE))
                continue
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
        return Change(rows, sign, roots, signs, self._after(roots, signs), begun, emptied, loosened)

    def commit(self, change: Change) -> None:
        self.used[change.rows] = change.sign > 0
        self.figures = change.figures
        for root, sign in zip(change.roots, change.signs.tolist()):
            if self._pending == _BLOCK:
                self.flush()
            self._roots[self._pending], self._signs[self._pending] = root, sign
            self._pending += 1
        for unknown in change.begun:
            self._unoriented[unknown] = False
        for unknown in change.emptied:
            self._roots[:, unknown] = self.matrix[unknown] = self.matrix[:, unknown] = 0.0
            self.matrix[unknown, unknown] = 1 / self._pseudo_weight[unknown]
            self._unoriented[unknown] = True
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
        unoriented_sd = np.sqrt(_UNORIENTED * self._unoriented / self._pseudo_weight)
        for start in range(0, groups, step):
            index, partial = (
                self.linear.index[rows[start : start + step]],
                self.linear.partial[rows[start : start + step]],
            )
            block = flat.take(index.reshape(-1, k * width, 1) * self.linear.count + index.reshape(-1, 1, k * width))
            half = np.matmul(partial[:, :, None, :], block.reshape(-1, k, width, k * width))
            result[start : start + step] = np.einsum("gijw,gjw->gij", half.reshape(-1, k, k, width), partial)
            swing = (partial * unoriented_sd[index]).sum(axis=2)
            if swing.any():
                sets = self.linear.orientation[rows[start : start + step]]
                same_set = sets[:, :, None] == sets[:, None, :]
                result[start : start + step] += same_set * swing[:, :, None] * swing[:, None, :]
        return result

    def _after(self, roots: np.ndarray, signs: np.ndarray) -> Figures:
        linear, (variance, cov_en, leverage) = self.linear, self.figures
        s = linear.plan.size
        left, right = linear.sides or (linear.design, None)
        for root, sign in zip(roots, signs.tolist()):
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


def _inverse(linear: Linear, weight: np.ndarray, pseudo_weight: np.ndarray) -> np.ndarray:
    """The covariance for these shares of the rows' weights, and these weights of pseudo-observations of unknowns."""
    normal = normal_matrix(linear, weight)
    normal[np.diag_indices(linear.count)] += pseudo_weight
    factor, failed = dpotrf(normal, lower=1, overwrite_a=1)
    if failed:
        raise NetworkError(
            "The network is too weak, or its weights too unequal, to be planned. Add control, or mark observations "
            "with a very small sd as held."
        )
    matrix = dpotri(factor, lower=1, overwrite_c=1)[0]
    matrix += np.tril(matrix, -1).T
    if linear.exact.size:
        pulled = dgemm(1.0, matrix, linear.exact)
        size, basis = eigh(product(linear.exact.T, pulled))
        bound = product(pulled, basis[:, size > 1e-10] / np.sqrt(size[size > 1e-10]))
        if bound.size:
            matrix = dgemm(-1.0, bound, bound, 1.0, matrix, trans_b=1, overwrite_c=1)
    return matrix
