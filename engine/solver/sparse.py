"""Sparse matrices from coordinates, the same on every version of SciPy."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_matrix, csr_matrix


def from_entries(data: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> csr_matrix:
    """Returns a matrix with `data[k]` at (`rows[k]`, `columns[k]`). Repeated places are summed, and rows are sorted.

    Booleans are summed by "or", and zeros stay in the pattern. The indices have 32 bits where they fit, which is
    what `scipy.sparse.csgraph` needs.

    Use this in place of `csr_matrix((data, (rows, columns)))`. In SciPy 1.13.0 that keeps repeated places (SciPy issue
    20670), which makes `abs`, `power` and `nnz` wrong and lets `maximum_bipartite_matching` corrupt the heap.
    """
    index = np.int32 if max(shape) <= np.iinfo(np.int32).max else np.int64
    matrix = coo_matrix((data, (np.asarray(rows, index), np.asarray(columns, index))), shape).tocsr()
    # A new matrix on the same arrays has no remembered flags, so SciPy looks at the indices themselves.
    matrix = csr_matrix((matrix.data, matrix.indices, matrix.indptr), shape)
    matrix.sum_duplicates()
    return matrix
