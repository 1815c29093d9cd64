"""The covariance matrix Q of a plan, kept current as rows are added and removed.

This is sequential adjustment (the recurrent adjustment of Litnarovich 2003), by the rank-one update of Sherman and
Morrison (1950). For a whitened row a, with the sign s = +1 to add it and s = -1 to remove it:

    (N + s a' a)⁻¹ = Q - s u u'       with the update vector   u = Q a' / sqrt(1 + s a Q a')

    variance of the unknown j      Q[j, j]  changes by  -s u[j]²
    leverage of any row b          b Q b'   changes by  -s (b u)²

For a row in the plan, 1 - a Q a' is its redundancy number. If that is zero, the row alone determines something, and
removing it would leave N singular. Several rows are applied one after another. The vectors u are collected, and applied
to Q a block at a time, since each single one would cost a pass through all of memory.

A set with no direction in the plan has no orientation. A huge variance for it would cancel when the first direction
comes, and leave rounding errors large enough to change the search. So the orientation has a pseudo-observation of an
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
from .linear import LinearModel, normal_diagonal, normal_matrix

ADD, REMOVE = 1, -1  # the sign s
UNUSED_WEIGHT = 1e-9  # the share of its weight that a row outside the plan keeps, so that every unknown has a variance
_UNORIENTED = 1e6  # times the pseudo-observation's variance: as good as unknown for an estimate, yet safe to invert
_UNCHECKED = 1e-6  # a row with a smaller redundancy number determines something alone
# Such a row determines the unknowns whose (Q a')² exceeds this share of their variance, plus the rounding of a zero.
_DETERMINED_SHARE, _ROUNDED_ZERO = 1e-9, 1e-24
_DEPENDENT_CONSTRAINT = 1e-10  # an eigenvalue of C' Q C, which is at most 1, below which constraints repeat each other
_BLOCK = 48  # update vectors that are applied together
_CHUNK = 2_000_000  # entries of a temporary array


class Precision(NamedTuple):
    """The parts of Q that the limits apply to. Variances of coordinates are in m²."""

    variance: np.ndarray  # of the unknowns before the orientations
    cov_en: np.ndarray  # between east and north, of each station whose position is unknown
    leverage: np.ndarray | None  # of each row: in the plan, 1 minus its redundancy number. None if not asked for


class Update(NamedTuple):
    """What adding or removing some rows would do. Q changes by -vectors' diag(signs) vectors."""

    rows: np.ndarray
    sign: int
    vectors: np.ndarray  # u of each row, then of each pseudo-observation that is removed: (k, unknowns)
    signs: np.ndarray
    precision: Precision  # after the update
    begun_sets: list[int]  # the orientation unknowns whose first direction is added
    emptied_sets: list[int]  # and those whose last direction is removed
    undetermined: np.ndarray | None  # a mask of the unknowns that are no longer determined, if there are any


class SequentialCovariance:
    """A plan, as the mask `used` of the model's rows, with its covariance matrix. The planner's one mutable object.

    Rows outside the plan count with the share `unused_weight` of their weight.
    """

    def __init__(
        self, model: LinearModel, used: np.ndarray, with_leverage: bool, unused_weight: float = UNUSED_WEIGHT
    ) -> None:
        self.model = model
        self.used = used.copy()
        self._pseudo_weight = np.maximum(normal_diagonal(model.design), 1e-300)
        # The orientations with a pseudo-observation. With a larger weight, the unused rows orient their sets.
        self._unoriented = (np.arange(model.count) >= model.first_orientation) & (unused_weight <= UNUSED_WEIGHT)
        self._unoriented[model.orientation[used & (model.orientation >= 0)]] = False
        # Q is `_matrix`, with the first `_pending` of the update vectors still to be applied.
        self._matrix = _covariance(model, np.where(used, 1.0, unused_weight), self._pseudo_weight * self._unoriented)
        self._vectors = np.zeros((_BLOCK, model.count))
        self._signs = np.zeros(_BLOCK)
        self._pending = 0
        east = np.arange(model.horizontal.size)
        self.precision = Precision(
            variance=self._matrix.diagonal()[: model.first_orientation].copy(),
            cov_en=self._matrix[east, east + east.size],
            leverage=self._leverage(np.arange(used.size)) if with_leverage else None,
        )

    def copy(self) -> SequentialCovariance:
        """Returns the same plan with a matrix of its own."""
        self._apply_pending()
        twin = copy.copy(self)
        twin.used = self.used.copy()
        twin._matrix = self._matrix.copy(order="F")
        twin._vectors = self._vectors.copy()
        twin._signs = self._signs.copy()
        twin._unoriented = self._unoriented.copy()
        return twin

    def trial(self, rows: np.ndarray, sign: int) -> Update:
        """Returns what it would do to `ADD` or `REMOVE` these rows. Nothing changes until `commit`."""
        model = self.model
        columns, coefficients = model.columns[rows], model.coefficients[rows]
        signs = np.full(rows.size, float(sign))
        begun_sets = self._sets_begun_by(rows) if sign == ADD else []
        if begun_sets:
            # Their pseudo-observations are further rows, which are removed after the directions have been added.
            padding = np.zeros((len(begun_sets), columns.shape[1]), columns.dtype)
            columns, coefficients = np.vstack([columns, padding]), np.vstack([coefficients, padding])
            columns[rows.size :, 0] = begun_sets
            coefficients[rows.size :, 0] = np.sqrt(self._pseudo_weight[begun_sets])
            signs = np.append(signs, np.full(len(begun_sets), float(REMOVE)))

        vectors = self._times_rows(columns, coefficients)  # each Q a' becomes u in turn
        emptied_sets = []
        undetermined = None
        for i, vector in enumerate(vectors):
            if i:  # Q is that after the rows before this one
                vector -= product(signs[:i] * (vectors[:i, columns[i]] @ coefficients[i]), vectors[:i])
            denominator = 1 + signs[i] * float(vector[columns[i]] @ coefficients[i])
            if i >= rows.size:  # a pseudo-observation must go, however weak the direction's stations still are
                vector /= math.sqrt(max(denominator, UNUSED_WEIGHT))
            elif denominator > _UNCHECKED:
                vector /= math.sqrt(denominator)
            else:
                # Nothing checks this row. It stays in Q, which changes nothing that the other rows determine, and
                # what it alone determines is noted.
                rounding = _DETERMINED_SHARE * np.abs(self.precision.variance) + _ROUNDED_ZERO
                lost = vector[: model.first_orientation] ** 2 > rounding
                if lost.any():
                    undetermined = lost if undetermined is None else undetermined | lost
                elif model.orientation[rows[i]] >= 0:
                    emptied_sets.append(int(model.orientation[rows[i]]))
                vector[:] = 0.0
        return Update(
            rows=rows,
            sign=sign,
            vectors=vectors,
            signs=signs,
            precision=self._precision_after(vectors, signs),
            begun_sets=begun_sets,
            emptied_sets=emptied_sets,
            undetermined=undetermined,
        )

    def commit(self, update: Update) -> None:
        """Makes an update that `trial` has worked out for the present plan."""
        self.used[update.rows] = update.sign == ADD
        self.precision = update.precision
        for vector, sign in zip(update.vectors, update.signs.tolist()):
            if self._pending == _BLOCK:
                self._apply_pending()
            self._vectors[self._pending] = vector
            self._signs[self._pending] = sign
            self._pending += 1
        for unknown in update.begun_sets:
            self._unoriented[unknown] = False
        for unknown in update.emptied_sets:
            self._restore_pseudo_observation(unknown)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Returns Q times `vectors`, (unknowns, k)."""
        self._apply_pending()
        return dgemm(1.0, self._matrix, vectors)

    def row_covariances(self, rows: np.ndarray) -> np.ndarray:
        """Returns A Q A' (groups, k, k) for each group of `rows` (groups, k), which are padded with -1.

        The orientation of a set that has no direction in the plan counts as almost unknown.
        """
        self._apply_pending()
        model = self.model
        groups, k = rows.shape
        width = model.columns.shape[1]
        entries = k * width
        flat_matrix = self._matrix.ravel(order="F")
        unoriented_sd = np.sqrt(_UNORIENTED * self._unoriented / self._pseudo_weight)
        result = np.empty((groups, k, k))
        step = max(1, _CHUNK // entries**2)
        for start in range(0, groups, step):
            chunk = slice(start, start + step)
            columns, coefficients = model.columns[rows[chunk]], model.coefficients[rows[chunk]]
            q = flat_matrix.take(columns.reshape(-1, entries, 1) * model.count + columns.reshape(-1, 1, entries))
            a_q = np.matmul(coefficients[:, :, None, :], q.reshape(-1, k, width, entries))
            result[chunk] = np.einsum("gijw,gjw->gij", a_q.reshape(-1, k, k, width), coefficients)
            from_orientation = (coefficients * unoriented_sd[columns]).sum(axis=2)
            if from_orientation.any():
                sets = model.orientation[rows[chunk]]
                same_set = sets[:, :, None] == sets[:, None, :]
                result[chunk] += same_set * from_orientation[:, :, None] * from_orientation[:, None, :]
        return result

    def _sets_begun_by(self, rows: np.ndarray) -> list[int]:
        sets = set(self.model.orientation[rows].tolist())
        return sorted(unknown for unknown in sets if unknown >= 0 and self._unoriented[unknown])

    def _times_rows(self, columns: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Returns a Q for each padded row a, (rows, unknowns), without applying the pending updates to the matrix."""
        result = np.matmul(coefficients[:, None, :], self._matrix.T[columns])[:, 0]
        if self._pending:
            vectors, signs = self._vectors[: self._pending], self._signs[: self._pending]
            result -= product(np.einsum("krw,rw->rk", vectors[:, columns], coefficients) * signs, vectors)
        return result

    def _apply_pending(self) -> None:
        if self._pending:
            vectors = self._vectors[: self._pending].T
            signed = vectors * self._signs[: self._pending]
            self._matrix = dgemm(-1.0, signed, vectors, beta=1.0, c=self._matrix, trans_b=True, overwrite_c=True)
            self._pending = 0

    def _restore_pseudo_observation(self, unknown: int) -> None:
        """Makes an orientation independent of all other unknowns, with the variance of its pseudo-observation."""
        self._vectors[:, unknown] = 0.0
        self._matrix[unknown] = self._matrix[:, unknown] = 0.0
        self._matrix[unknown, unknown] = 1 / self._pseudo_weight[unknown]
        self._unoriented[unknown] = True
        if self.precision.leverage is not None:
            rows = np.flatnonzero(self.model.orientation == unknown)
            self.precision.leverage[rows] = self._leverage(rows)

    def _precision_after(self, vectors: np.ndarray, signs: np.ndarray) -> Precision:
        model = self.model
        variance, cov_en, leverage = self.precision
        stations = model.horizontal.size
        left, right = model.left_and_right or (model.design, None)
        for vector, sign in zip(vectors, signs.tolist()):
            signed = sign * vector
            variance = variance - signed[: model.first_orientation] * vector[: model.first_orientation]
            cov_en = cov_en - signed[:stations] * vector[stations : 2 * stations]
            if leverage is not None:
                change = left @ vector
                change *= change if right is None else right @ vector
                leverage = leverage - change if sign == ADD else leverage + change
        return Precision(variance, cov_en, leverage)

    def _leverage(self, rows: np.ndarray) -> np.ndarray:
        """Returns a Q a' of each of these rows, or with correlations left Q right'."""
        model = self.model
        if model.left_and_right is not None:
            self._apply_pending()
            left, right = model.left_and_right
            chunks = np.array_split(rows, 1 + rows.size * model.count // _CHUNK)
            sums = [right[chunk].multiply(left[chunk] @ self._matrix.T).sum(axis=1) for chunk in chunks]
            return np.concatenate([np.ravel(column) for column in sums])
        columns, coefficients = model.columns[rows], model.coefficients[rows]
        q = self._matrix[columns[:, :, None], columns[:, None, :]]
        applied = np.einsum("ri,rij,rj->r", coefficients, q, coefficients)
        pending = np.einsum("krw,rw->kr", self._vectors[: self._pending, columns], coefficients)
        return applied - self._signs[: self._pending] @ pending**2


def _covariance(model: LinearModel, weight: np.ndarray, pseudo_weight: np.ndarray) -> np.ndarray:
    """Returns Q for these weights of the rows and of pseudo-observations of the unknowns, under the constraints C.

    With M = (A' diag(weight) A + diag(pseudo_weight) + C C')⁻¹, it is Q = M - M C (C' M C)⁺ C' M.
    """
    normal = normal_matrix(model, weight)
    normal[np.diag_indices(model.count)] += pseudo_weight
    factor, failed = dpotrf(normal, lower=True, overwrite_a=True)
    if failed:
        raise NetworkError(
            "The network is too weak, or its weights are too unequal, to be planned. Add control, or set the field "
            "held for observations with a very small standard deviation."
        )
    matrix = dpotri(factor, lower=True, overwrite_c=True)[0]
    matrix += np.tril(matrix, -1).T
    if model.constraints.size:
        m_c = dgemm(1.0, matrix, model.constraints)
        eigenvalues, eigenvectors = eigh(product(model.constraints.T, m_c))
        independent = eigenvalues > _DEPENDENT_CONSTRAINT
        root = product(m_c, eigenvectors[:, independent] / np.sqrt(eigenvalues[independent]))
        if root.size:
            matrix = dgemm(-1.0, root, root, beta=1.0, c=matrix, trans_b=True, overwrite_c=True)
    return matrix
