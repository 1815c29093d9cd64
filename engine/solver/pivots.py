"""Independent rows of a matrix, chosen the same way on every processor."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from .. import ties
from .dense import product
from .structure import Tick, no_tick

_EQUAL_PIVOTS = 1e-4  # wider than `ties.NEAR`, since what is left of a row's length comes from many subtractions


def pivot_rows(matrix: np.ndarray, rank: int, tick: Tick = no_tick) -> list[int]:
    """Returns the indices of `rank` independent rows, each the farthest from the span of those before it.

    This is the choice of QR with column pivoting, but of equally far rows the first is taken: LAPACK leaves ties to
    rounding. With an orthonormal basis B of the chosen rows, a row a has the squared distance |a|² - |B a'|².
    """
    sparse = csr_matrix(matrix)
    basis = np.zeros((rank, matrix.shape[1]))
    squared_distance = np.einsum("ij,ij->i", matrix, matrix)
    pivots: list[int] = []
    while len(pivots) < rank:
        tick(len(pivots) / rank)
        row = ties.first_largest(squared_distance, _EQUAL_PIVOTS)
        chosen = basis[: len(pivots)]
        columns = np.flatnonzero(matrix[row])
        # Gram-Schmidt, done twice to remove the rounding error of the first pass.
        orthogonal = matrix[row] - product(product(chosen[:, columns], matrix[row, columns]), chosen)
        orthogonal -= product(product(chosen, orthogonal), chosen)
        squared_length = float(product(orthogonal, orthogonal))
        if squared_length < squared_distance[row] / 2:
            # The updated distance was mostly rounding error, as that of a large dependent row is. Choose again.
            squared_distance[row] = squared_length
            continue
        basis[len(pivots)] = orthogonal / np.sqrt(squared_length or 1.0)
        squared_distance -= (sparse @ basis[len(pivots)]) ** 2
        squared_distance[row] = -np.inf
        pivots.append(row)
    return pivots
