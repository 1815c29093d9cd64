"""The cofactor matrix of the unknowns, Qx, from the factor of the normal matrix. The dense inverse is never formed.

The weights are 1 / σ², so Qx is the a priori covariance matrix, in square metres and radians. A linear function f of
the unknowns has the variance f Qx f'.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_matrix

from ..log import Log
from ..solver.cholesky import Factor, factorise
from ..solver.dense import product
from ..solver.inverse import SelectedInverse, selected_inverse
from ..solver.structure import analyse

_CHUNK = 1_000_000  # numbers handled at a time
_FEW = 48  # so many functions are solved for; more are cheaper from a selected inverse that holds their pairs
_WIDE = 400  # a function of more unknowns is solved for, since its pairs would fill the factor


@dataclass(frozen=True)
class Cofactors:
    """Qx = N⁻¹ + left · right'. The second term is that of the constrained observations and the datum."""

    normal: csr_matrix
    factor: Factor
    left: np.ndarray
    right: np.ndarray
    node: np.ndarray  # the station of each unknown, and
    position: np.ndarray  # that of each station, for ordering a wider pattern
    cache: dict[str, SelectedInverse] = field(default_factory=dict)

    def selected(self, log: Log | None = None) -> SelectedInverse:
        """Returns the entries of N⁻¹ on the pattern of the factor. They are computed once."""
        if not self.cache:
            self.cache["inverse"] = selected_inverse(self.factor, (log or Log()).tick)
        return self.cache["inverse"]

    def times(self, vectors: np.ndarray, log: Log | None = None) -> np.ndarray:
        """Returns Qx times a vector, or times the columns of a matrix."""
        return self.factor.solve(vectors, (log or Log()).tick) + product(self.left, product(self.right.T, vectors))

    def entries(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Returns Qx[i, j], for unknowns of one station or of one observation. An index of -1 gives zero."""
        result = np.zeros(i.shape)
        real = (i >= 0) & (j >= 0)
        i, j = i[real], j[real]
        values = self.selected().entries(i, j)
        for left, right in zip(self.left.T, self.right.T):
            values += left[i] * right[j]
        result[real] = values
        return result

    def of_observed(self, functions: csr_matrix, log: Log | None = None) -> np.ndarray:
        """Returns the variance of each row, whose unknowns must be those of one observation or one correlated block."""
        return row_sums(functions, functions.data * self.with_own_unknowns(functions, log))

    def with_own_unknowns(self, functions: csr_matrix, log: Log | None = None) -> np.ndarray:
        """Returns f Qx for each such row f, at the unknowns that it has, laid out like `functions.data`."""
        log, inverse = log or Log(), self.selected()
        result = np.zeros(functions.nnz)
        widths = np.diff(functions.indptr)
        done = 0
        for width in np.flatnonzero(np.bincount(widths)[1:]) + 1:
            a, b = np.triu_indices(width)
            pair = np.empty((width, width), int)
            pair[a, b] = pair[b, a] = np.arange(a.size)
            rows = np.flatnonzero(widths == width)
            for some in np.array_split(rows, min(rows.size, 1 + rows.size * a.size // _CHUNK)):
                log.tick(done / widths.size)
                places = functions.indptr[some, None] + np.arange(width)
                index = functions.indices[places]
                blocks = inverse.entries(index[:, a], index[:, b])[:, pair]
                result[places] = np.einsum("nij,nj->ni", blocks, functions.data[places])
                done += some.size
        for left, right in zip(self.left.T, self.right.T):
            result += left[functions.indices] * np.repeat(functions @ right, widths)
        return result

    def of_any(self, functions: csr_matrix, log: Log | None = None) -> np.ndarray:
        """Returns the variance of each row, whatever unknowns it joins."""
        log = log or Log()
        result = np.zeros(functions.shape[0])
        solved = np.diff(functions.indptr) > _WIDE
        if (~solved).sum() > _FEW:
            narrow = functions[~solved]
            result[~solved] = self._widened(narrow, log.part(0, 0.7)).of_observed(narrow, log.part(0.7, 0.8))
        else:
            solved[:] = True
        rows = np.flatnonzero(solved)
        for start in range(0, rows.size, 16):
            log.tick(0.8 + 0.2 * start / rows.size)
            gradients = functions[rows[start : start + 16]].toarray().T
            result[rows[start : start + 16]] = (gradients * self.times(gradients, log.part(0.8, 0.8))).sum(axis=0)
        return np.maximum(result, 0.0)

    def _widened(self, functions: csr_matrix, log: Log) -> Cofactors:
        """The same covariance, with the pairs that these functions need on its pattern."""
        links = pattern_of(functions)
        structure = self.factor.structure
        own = pattern_of(structure.pattern)[structure.rank][:, structure.rank]
        pattern = (own + own.T).tocsr()
        wider = (pattern + links.T.tocsr() @ links).tocsr()
        if wider.nnz == pattern.nnz:
            return self
        structure = analyse(wider, self.node, self.position, log.part(0, 0.3).tick)
        widened = replace(self, factor=factorise(structure, self.normal, None, log.part(0.3, 0.6).tick), cache={})
        widened.selected(log.part(0.6, 1))
        return widened


def pattern_of(matrix: csr_matrix) -> csr_matrix:
    """Returns a matrix that is True wherever this one stores an entry, even a zero."""
    return csr_matrix((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)


def row_sums(matrix: csr_matrix, data: np.ndarray) -> np.ndarray:
    """Returns the sum of each row of the matrix that has this pattern, and these numbers in it."""
    return csr_matrix((data, matrix.indices, matrix.indptr), matrix.shape) @ np.ones(matrix.shape[1])
